"""What a line's page shows must give its amount, and what a comparison names must be the cause."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from settlements.charges.adjustments import SET_BY_STAFF
from settlements.charges.catalog import RULES, TERMS
from settlements.charges.differences import differences
from settlements.charges.evidence import switched
from settlements.charges.explanation import explain
from settlements.charges.lines import flattened, lines_of
from settlements.clock import day_start
from settlements.rulebook import Rulebook, Rules

DAY = date(2025, 11, 20)
RULES_THEN = Rulebook().on(DAY)


def line_of(key, **given):
    labels = pl.DataFrame({"interval_start": [day_start(DAY)], "qse": "Q", "resource": "UNIT"})
    rules = given.pop("rules", RULES_THEN)
    values = {name: np.array([given[name]], float) for name in RULES[key].inputs}
    return flattened(lines_of(RULES[key], TERMS.values(), labels, values, rules))


def worked_out(filled):
    return eval(filled.replace("\N{MULTIPLICATION SIGN}", "*"))


@pytest.mark.parametrize("key", RULES)
def test_each_filled_formula_gives_the_result_beside_it(key):
    random = np.random.default_rng(6)
    given = {}
    for name in RULES[key].inputs:
        values = random.uniform(1, 90, 3).round(2) * (-1 if name in ("RTCL", "RTSPP", "EREG") else 1)
        given[name] = values if TERMS[name].listed else values[0]
    given |= {"LROPTOUT": [1, 0, 0], "LRUOL": [95, 96, 97], "WANFIRST": 0, "TOTAL": 9e6, "RTAMLTOT": 12345}
    steps = explain(line_of(key, **given).row(0, named=True), RULES_THEN).steps
    for step in steps:
        for filled, result in step.filled:
            assert worked_out(filled) == pytest.approx(float(result), abs=0.0051), step.formula


def test_an_exempt_line_that_staff_set_does_not_say_that_its_formula_gave_zero():
    given = {"AVGTG5M": [230] * 3, "RTSPP": 30, "AVGREG5M": [0] * 3, "AVGBP5M": [200] * 3}
    line = line_of("deviation/GEN/NPRR377", **given).row(0, named=True)
    steps = explain(line | {"note": f"{SET_BY_STAFF}Agreed", "calculated": 0}, RULES_THEN).steps
    assert steps[-1].term.name == "UGEN"


def causes(before, after, rules):
    def line(version, own):
        given = {"AVGTG5M": [230] * 3, "RTSPP": 30, "AVGREG5M": [0] * 3, "AVGBP5M": [200] * 3}
        given |= {"BPY": [190], "BPPREV": [190], "TLMP": [900]}
        return line_of(f"deviation/GEN/{version}", **given, rules=own)

    return differences(line(before, rules[0]), line(after, rules[1]), rules)["cause"].item().split("; ")


def test_every_cause_is_named_and_no_revision_that_settlement_ignores():
    earlier = Rulebook(switched_off=frozenset({"NPRR377", "NPRR395"})).on(DAY)
    found = causes("before NPRR377", "NPRR377", (earlier, RULES_THEN.with_values({"K1": 10})))
    assert (found[0][:5], found[1:]) == ("Rule:", ["Parameter K1: 5 → 10", "Revision NPRR377 on"])


def test_a_bundles_values_follow_a_switched_revision_and_its_edits_stand():
    recorded = Rules.recorded(RULES_THEN.with_values({"K1": 7, "KIRR": 12}).record(), DAY)
    for name, kirr in (("RTCB", 5), ("NPRR377", 12)):
        rules = switched(recorded, Rulebook(switched_on=frozenset({name})))
        assert (rules.has(name), rules.value("KIRR"), rules.value("K1")) == (True, kirr, 7)
