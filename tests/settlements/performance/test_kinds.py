"""Loads, DSR Portfolios, trains and groups, and the limit on regulation."""

from datetime import timedelta

import pytest

from settlements.errors import InputError
from settlements.performance.fleet_files import read_fleet
from settlements.performance.regulation import regulation_limits
from settlements.performance.streaming import average
from settlements.rulebook import Rulebook
from tests.samples import NOON, fleet_files, source, steady_fleet
from tests.settlements.performance.helpers import one, scored, timed

EPFR = 8.3473  # HSL 300, droop 5%, dead band 0.017 Hz, at 59.9 Hz


def load(status, schedules=(100, 20, 5, 10, 4), snapshot=""):
    columns = ",scheduled_mw,rrs_responsibility,rrs_schedule,non_spin_responsibility,non_spin_schedule"
    return fleet_files(
        ["L,Q,CLR,N,,0.05,0.017"],
        [(0, "L", 90, 300, 300, snapshot)],
        [(0, "L", 70, 3, 300, 0, status, *schedules)],
        [(0, 59.9)],
        more=("", ",snapshot", columns),
    )


def test_clredp_follows_the_schedule_less_deployments():
    row = scored(load("ONRGL"), rulebook="filed").row(0, named=True)
    assert (row["aspc"], row["arrd"], row["ansd"], row["expected"]) == (100, 15, 6, 76)
    assert (row["gredp_mw"], row["gredp_pct"]) == pytest.approx(
        (70 + EPFR - 76, ((70 + EPFR) / 76 - 1) * 100), abs=1e-3
    )
    assert (row["passed"], row["regulating"]) == (True, True)


def test_today_it_follows_the_base_point_less_reg_up():
    assert scored(load("ONL"))["gredp_mw"][0] == pytest.approx(87 - 70 - EPFR, abs=1e-3)


@pytest.mark.parametrize(
    ("files", "rulebook", "reason"),
    [
        (load("ONL"), "filed", "not available for control"),
        (load("ONRL"), "current", "not available for control"),
        (load("ONRGL", ("", 0, 0, 0, 0)), "filed", "data missing: load schedules"),
        (load("ONRGL", (100, 20, "", 0, 0)), "filed", "data missing: load schedules"),
        (load("ONL", snapshot=90), "current", "Base Point equals the consumption snapshot"),
        (load("ONL", snapshot=89), "current", None),
    ],
)
def test_when_a_load_is_not_scored(files, rulebook, reason):
    assert scored(files, rulebook=rulebook)["excluded"][0] == reason


@pytest.mark.parametrize(("rulebook", "expected"), [("current", 120), ("filed", 105)])
def test_since_rtcb_a_telemetered_set_point_is_what_is_expected(rulebook, expected):
    files = fleet_files(
        ["R,Q,GEN,N,,0.05,0.017"],
        [(0, "R", 100, 300, 300)],
        [(0, "R", 110, 5, 300, 0, "ON", 120)],
        [(0, 60)],
        more=("", "", ",set_point"),
    )
    assert scored(files, rulebook=rulebook)["expected"][0] == expected


def portfolio(second=(0, "D2", 60, 0, 0, 0, "ONDSR", 50), dsr_load="Q,150,4,3"):
    files = fleet_files(
        [f"{name},Q,GEN,N,,0.05,0.017" for name in ("D1", "D2", "PLAIN")],
        [(0, name, mw, 300, 300) for name, mw in (("D1", 110), ("D2", 45), ("PLAIN", 500))],
        [(0, "D1", 120, 2, 300, 0, "ONDSRREG", 100), second, (0, "PLAIN", 500, 0, 500, 0, "ON", "")],
        [(0, 59.9)],
        more=("", "", ",output_schedule"),
    )
    files.append(timed("dsr_load", "time,qse,mw,rrs_deployed,non_spin_deployed", (0, dsr_load)))
    files.append(timed("trades", "start,end,qse,side,mw", (0, 15, "Q,purchase,10"), (0, 15, "Q,sale,25")))
    return scored(files, rulebook="filed").filter(kind="DSR").row(0, named=True)


def test_a_dsr_portfolio_is_set_against_its_load():
    row, actual = portfolio(), 180 - (10 - 5) + 10 - 25 - 4 - 3 - EPFR
    assert (row["entity"], row["dbpos"], row["net_purchase"], row["expected"]) == (
        "Q DSR Portfolio",
        5,
        -15,
        152,
    )
    assert (row["gredp_mw"], row["gredp_pct"]) == pytest.approx(
        (152 - actual, (1 - actual / 152) * 100), abs=1e-3
    )


@pytest.mark.parametrize(
    ("change", "series"),
    [
        ({"dsr_load": "Q,,0,0"}, "DSR Load"),
        ({"second": (0, "D2", 60, 0, 0, 0, "ONDSR", "")}, "Output Schedule"),
        ({"second": (900, "D2", 60, 0, 0, 0, "ONDSR", 50)}, "telemetry"),
    ],
)
def test_a_portfolio_with_a_part_missing_is_not_scored(change, series):
    assert portfolio(**change)["excluded"] == f"data missing: {series}"


def test_a_train_is_one_entity_with_one_ramp_through_a_change_of_configuration():
    files = fleet_files(
        ["1X1,Q,GEN,N,,0.05,0.017,CC", "2X1,Q,GEN,N,,0.05,0.017,CC"],
        [(-300, "1X1", 100, 150, 150), (0, "2X1", 130, 300, 300)],
        [
            *((0, "1X1", 110, 0, 150, 50, "ON"), (100, "1X1", 0, 0, 150, 50, "OFF")),
            *((0, "2X1", 0, 0, 300, 90, "OFF"), (100, "2X1", 125, 0, 300, 90, "ON")),
        ],
        [(0, 60)],
        more=(",train", "", ""),
    )
    assert scored(files).select("entity", "atg", "abp", "passed").row(0) == (
        "CC",
        pytest.approx(120),
        pytest.approx(114.8),
        True,
    )


def test_a_train_whose_units_trip_together_was_not_released_throughout():
    units = ("GAS", "STEAM")
    files = fleet_files(
        [f"{name},Q,GEN,N,,0.05,0.017,CC" for name in units],
        [(0, name, 100, 150, 150) for name in units],
        [
            (at, name, mw, 0, 150, 0, status)
            for name in units
            for at, mw, status in ((0, 100, "ON"), (200, 0, "OUT"))
        ],
        [(0, 60)],
        more=(",train", "", ""),
    )
    assert scored(files).select("excluded", "released").row(0) == ("not On-Line and released to SCED", False)


def test_zero_expected_output_has_no_percentage():
    row = one(7.9, base_point=0)
    assert (row["gredp_pct"], row["gredp_mw"]) == (None, 7.9)


def registered(*rows, turbines=None):
    header = "resource,qse,kind,settlement_point,group,split,first_day,last_day,droop,dead_band_hz"
    files = [source("resources.csv", header, *(f"{row},0.05,0.017" for row in rows))]
    if turbines:
        files.append(source("turbines.csv", "resource,bus,count,mw,mvar,no_material_error", *turbines))
    return files + steady_fleet({("A", "Q"): 1})[1:]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("B,Q,IRR,N,,,,", "G has one member"),
        ("B,Q,IRR,M,G,,,", "different Resource Nodes"),
        ("B,Q,IRR,N,G,true,,", "row 3, column group: a Split Generation Resource"),
        ("B,Q,IRR,N,G,,,2026-01-31", "needs two or more on 2026-02-01"),
        ("B,P,IRR,N,G,,,", "two QSEs"),
        ("A,Q,IRR,N,,,2026-01-01,", "another row for A covers that day"),
    ],
)
def test_a_group_must_keep_section_2_1(second, message):
    with pytest.raises(InputError, match=message):
        read_fleet(registered("A,Q,IRR,N,G,,,", second))


@pytest.mark.parametrize(
    ("turbines", "message"),
    [
        (["A,1,90,1.5,0.5,", "A,1,10,3,1,"], None),
        (["A,1,89,1.5,0.5,", "A,1,11,3,1,"], "mixes turbines"),
        (["A,1,89,1.5,0.5,", "A,1,11,3,1,true"], None),
        (["A,1,50,2,0.6,", "A,1,50,2.1,0.63,"], None),
        (["A,1,50,2,0.6,", "A,1,50,2.11,0.6,"], "mixes turbines"),
        (["A,1,50,2,0.6,", "A,1,50,2,0.64,"], "mixes turbines"),
        (["A,1,50,2,0.6,", "A,2,50,2,0.6,"], "row 3, column bus"),
    ],
)
def test_the_turbine_mix_tests(turbines, message):
    files = registered("A,Q,IRR,N,,,,", turbines=turbines)
    if message is None:
        assert read_fleet(files)[0].resources.height == 1
    else:
        with pytest.raises(InputError, match=message):
            read_fleet(files)


def test_membership_is_dated():
    rows = [f"{name},Q,IRR,N,{dated}" for name in "AB" for dated in (",,,2026-01-15", "G,,2026-01-16,")]
    tomorrow = steady_fleet({("A", "Q"): 1}, NOON + timedelta(days=1))[2]
    days, _ = average(read_fleet([*registered(*rows), tomorrow])[0], Rulebook())
    assert [day.roster["entity"].to_list() for day in days] == [["A", "B"], ["G", "G"]]


def test_approved_criteria_apply_from_their_day():
    header = "approved,effective,parameter,value"
    for effective, passed in (("2026-01-15", True), ("2026-01-16", False)):
        files = [
            *steady_fleet({("R", "Q"): 109}),
            source("criteria.csv", header, f"2026-01-02,{effective},Y,10"),
        ]
        assert scored(files)["passed"][0] is passed


def test_a_qses_regulation_may_move_a_75th_of_125_percent_each_cycle():
    instructions = {"A": [(0, 0), (8, 3), (16, 6.1), (24, 0)], "B": [(0, 0), (8, 2), (16, 4), (24, 9)]}
    files = fleet_files(
        [f"{name},Q,GEN,N,,0.05,0.017" for name in instructions],
        [(0, name, 100, 300, 300) for name in instructions],
        [
            (second, name, 100, mw, 300, 0, "ONREG")
            for name, each in instructions.items()
            for second, mw in each
        ],
        [(0, 60)],
    )
    [day], _ = average(
        read_fleet([*files, timed("regulation_service", "start,end,mw", (0, 60, "300"))])[0], Rulebook()
    )
    assert regulation_limits(day).drop("interval_start").rows() == [("Q", 5, 5.1, 1)]
