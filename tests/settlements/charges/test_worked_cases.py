import ast
from functools import cache
from pathlib import Path

import pytest

from settlements.charges import allocation, deviation_rules, emergency, emergency_rules, exemptions, rmr
from tests.conftest import ROOT
from tests.settlements.charges.commands import calc_settle
from tests.settlements.charges.worked_cases import CASES, tables_of

RUNS = {
    f"{name} {day} {expected.get('options', '')}".strip(): (case, day, expected)
    for name, case in CASES.items()
    for expected in case["days"]
    for day in expected["on"]
}


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    @cache
    def run(name):
        case, day, expected = RUNS[name]
        options = expected.get("options", "").split()
        rows = calc_settle(tmp_path_factory.mktemp("case"), tables_of(case, day), *options).rows()
        return {f"{r['interval_start'][11:16]} {r['resource'] or r['qse']} {r['charge']}": r for r in rows}

    return run


def outcome(line):
    if line is None:
        return "no line"
    if line["missing"] or line["exempt"]:
        assert line["amount"] == ("" if line["missing"] else "0.00")
    return line["exempt"] or line["amount"] or f"lacks {line['missing']}"


@pytest.mark.parametrize("name", RUNS)
def test_worked_case(settled, name):
    lines, expected = settled(name), RUNS[name][2]
    assert {place: outcome(lines.get(place)) for place in expected["amounts"]} == expected["amounts"]
    for place, value in expected.get("determinants", {}).items():
        line, term = place.rsplit(" ", 1)
        assert float(lines[line][term]) == pytest.approx(value, abs=5e-5)


def test_every_version_of_every_rule_has_a_case(settled):
    worked = {settled(name).get(place, {}).get("rule") for name in RUNS for place in RUNS[name][2]["amounts"]}
    keys = {
        rule.key for module in (deviation_rules, emergency_rules, rmr, allocation) for rule in module.RULES
    }
    assert keys - worked == set()


def reasons_in(module):
    """The source gives a reason as text in a tuple, beside the flags of the lines that it applies to."""
    for node in ast.walk(ast.parse(Path(module.__file__).read_text())):
        if isinstance(node, ast.Tuple) and len(node.elts) > 1:
            texts = [
                getattr(each, "value", None) or vars(module).get(getattr(each, "id", ""))
                for each in node.elts
            ]
            if sum(isinstance(each, str) for each in texts) == 1:
                yield next(each for each in texts if isinstance(each, str))


def test_every_exemption_has_a_case_and_is_in_the_manual():
    not_reasons = {"HZLOW", "HZHIGH", "Base Point", "minimum rating"}
    reasons = {*reasons_in(exemptions), *reasons_in(emergency)} - not_reasons
    worked = {each for _, _, expected in RUNS.values() for each in expected["amounts"].values()}
    assert len(reasons) >= 27
    assert reasons - worked == set()
    manual = (ROOT / "docs" / "charges.md").read_text()
    assert {each for each in reasons if f"`{each}`" not in manual} == set()
