"""The scenario days leave no charge, exemption or paragraph unexercised."""

import ast
import inspect
from dataclasses import replace
from decimal import Decimal

import polars as pl
import pytest

from settlements.charges import emergency, emergency_rules, exemptions
from settlements.charges.averages import averages_of
from settlements.charges.catalog import CHARGES
from settlements.charges.deviation_rules import KINDS, VERSIONS
from settlements.charges.files import read_tables, spelt_as
from settlements.charges.settle import settle
from settlements.performance.fleet_files import read_fleet
from settlements.performance.streaming import average_day
from settlements.simulation.scenarios.cast import A, B, C
from settlements.simulation.scenarios.days import DAYS, WHAT_IF_DAY, ZONAL_DAY, scenario
from settlements.simulation.world import RULEBOOK

CLOCK = pl.col("interval_start").dt.convert_time_zone("America/Chicago").dt.strftime("%H:%M")


def settled(rules):
    files = scenario(2012, rules.day)
    day = average_day(read_fleet(files.measurements)[0], rules) if files.measurements else None
    tables = spelt_as(read_tables(files.books + files.late)[0], [])
    return settle(rules, day and averages_of(day), tables).with_columns(day=rules.day, at=CLOCK)


@pytest.fixture(scope="module")
def lines():
    """Each day as it is posted, and what the example's what-if shows its QSE."""
    what_if = settled(replace(RULEBOOK, switched_on=frozenset({"RTCB"})).on(WHAT_IF_DAY)).filter(qse=A)
    return pl.concat([*(settled(RULEBOOK.on(day)) for day in DAYS), what_if], how="diagonal")


@pytest.fixture(scope="module")
def charged(lines):
    return lines.filter(pl.col("amount") != 0)


def texts(node, module):
    """Those that an expression can come to."""
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.Name(name) if isinstance(vars(module).get(name), str):
            return [vars(module)[name]]
        case ast.IfExp(_, one, other):
            return texts(one, module) + texts(other, module)
        case ast.FormattedValue(value):
            return texts(value, module)
        case ast.JoinedStr([first, *rest]):
            return [a + b for a in texts(first, module) for b in texts(ast.JoinedStr(rest), module) or [""]]
    return []


def may_be_flags(node):
    return not isinstance(node, ast.Starred) and not ast.unparse(node).lstrip("-").isdigit()


def reasons_in(module):
    """Read from its source, where a reason stands in a tuple with the flags of its lines."""
    tree = ast.parse(inspect.getsource(module))
    calls = [each for each in ast.walk(tree) if isinstance(each, ast.Call)]
    gaps = [each.args[0] for each in calls if ast.unparse(each.func) == "missing.append"]
    return {
        text
        for node in ast.walk(tree)
        if isinstance(node, ast.Tuple) and node not in gaps
        if any(not texts(each, module) and may_be_flags(each) for each in node.elts)
        for each in node.elts
        for text in texts(each, module)
    }


def test_nothing_is_missing_and_every_charge_has_an_amount(lines, charged):
    assert lines["missing"].count() == 0
    assert set(charged["charge"]) == set(CHARGES)


def test_every_exemption_is_named(lines):
    assert set(lines["exempt"].drop_nulls()) == reasons_in(exemptions) | reasons_in(emergency)


def test_each_kind_of_resource_is_charged_under_each_version_that_charges_it(charged):
    old, five_minute, today = VERSIONS
    kinds = {old: ("GEN", "IRR"), five_minute: ("GEN", "IRR", "GROUP", "CLR"), today: set(KINDS) - {"IRR"}}
    assert {f"deviation/{kind}/{each}" for each in kinds for kind in kinds[each]} <= set(charged["rule"])


def test_every_paragraph_of_emergency_operations_pays(charged):
    paid = charged.filter(charge="EMREAMT")
    paragraph = pl.col("rule").str.extract(r"emergency/(\d)").cast(int)
    assert set(paid.select(paragraph).to_series()) == {case.paragraph for case in emergency_rules.CASES}
    assert paid["rule"].str.ends_with("no offer").any()
    assert paid["rule"].str.ends_with("storage").any()
    # (6): an override takes the place of a quick start. (7): its cap leaves out the cost of starting.
    start = paid.filter(resource="SIM_PEAKER", day=DAYS[3])
    assert start.select("at", paragraph, "ebpwapr").rows() == [("17:00", 3, 105), ("17:15", 4, 135 - 45)]


def test_wan_fees_meet_the_old_caps_and_the_new(charged):
    fees = charged.filter(pl.col("charge").str.starts_with("WAN")).sort("day", "charge")
    assert fees.filter(qse=A)["amount"].to_list() == [18_000, 865, 25_000, 1_500]
    assert fees.filter(qse=B)["amount"].to_list() == [9_800, 790, 9_800 + 6_000, 790]


@pytest.mark.parametrize(
    ("at", "qse", "shows", "is_charged"),
    [
        ("03:00", A, (pl.col("zud") < 0) & (pl.col("mcpe") < 0) & (pl.col("uf") == 1), True),
        ("03:30", A, (pl.col("zud") < 0) & (pl.col("liable") == 1), False),
        ("07:00", A, (pl.col("zud") > 5).all() & pl.col("uf").is_between(0, 1, closed="none"), True),
        ("07:00", B, (pl.col("dcimport") > 0) & (pl.col("srsurc") != pl.col("srsndccurr")), False),
        ("08:00", A, (pl.col("tud") > pl.col("deadband")) & (pl.col("ereg") > 25), False),
        ("10:00", B, (pl.col("ins") > pl.col("deadband")) & (pl.col("uf") > 0), False),
        ("11:00", B, (pl.col("insew") > pl.col("deadband")) & (pl.col("uf") > 0), False),
        ("13:00", C, (pl.col("srd") > 0) & (pl.col("tud") > 3) & (pl.col("deadband") == 5), False),
        ("15:00", C, (pl.col("tud") < 5) & (pl.col("deadband") == 3), True),
        ("17:00", A, pl.col("renexempt") > pl.col("deadband"), False),
        ("18:00", A, pl.col("reninband") == 0, True),
        ("20:00", B, pl.col("lrenergy") == 10, True),
        ("21:15", B, (pl.col("lroptout").list.sum() == 1) & (pl.col("lrmeter").list.sum() == 2), False),
    ],
)
def test_the_zonal_day_uses_each_part_of_prr403(lines, at, qse, shows, is_charged):
    own = lines.filter(day=ZONAL_DAY, charge="URC", at=at, qse=qse)
    assert own.filter(shows).height
    assert (own["amount"].sum() > Decimal(0)) == is_charged


def test_the_seed_alone_decides_a_scenario():
    for day in DAYS[:2]:
        assert scenario(1, day) == scenario(1, day) != scenario(2, day)
