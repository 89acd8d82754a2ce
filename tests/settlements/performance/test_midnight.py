"""Where a day ends makes no difference, in one pass over the files or in the portal's daily passes."""

import csv
from datetime import timedelta

import pytest

from settlements.cli import main
from settlements.performance.fleet_files import read_fleet
from settlements.performance.intervals import score
from settlements.performance.regulation import regulation_limits
from settlements.performance.streaming import average, average_day
from settlements.rulebook import Rulebook
from tests.samples import NOON, fleet_files, save
from tests.settlements.performance.helpers import timed

MIDNIGHT = NOON + timedelta(hours=12)
DAY = 1440


def second_day(files):
    """Twice: from one pass, and from its own."""
    fleet, rulebook = read_fleet(files)[0], Rulebook("filed")
    return average(fleet, rulebook)[0][1], average_day(fleet, rulebook.on(MIDNIGHT.date()))


def with_dsrs(statuses, loaded, dates=("", "")):
    """Each makes the 50 MW that it is asked for. `statuses` and `loaded` go by minutes after midnight."""
    minutes = sorted({minute for each in statuses.values() for minute in each})
    files = fleet_files(
        [f"{name},Q,GEN,N,,0.05,0.017,{span or ','}" for name, span in zip(statuses, dates, strict=True)],
        [(minutes[0] * 60, name, 50, 99, 99) for name in statuses],
        [
            (minute * 60, name, 50, 0, 99, 0, status, 50)
            for name, each in statuses.items()
            for minute, status in each.items()
        ],
        [(minute * 60, 60) for minute in minutes],
        MIDNIGHT,
        more=(",first_day,last_day", "", ",output_schedule"),
    )
    return [*files, timed("dsr_load", "time,qse,mw", *((each, "Q,50") for each in loaded), start=MIDNIGHT)]


@pytest.mark.parametrize(
    ("event", "before", "change", "after", "excused"),
    [
        # (6)(c): within ten minutes of the hour, a DSR's outage lasts until the second hour starts.
        ((-10, None, "forced-outage"), "ONDSR", -10, "OUT", range(0, 60, 5)),
        ((-10, None, "forced-outage"), "ON", -10, "OUT", []),
        ((0, None, "forced-outage"), "ONDSR", 0, "OUT", range(0, 60, 5)),
        # (6)(d), for the time that the Resource is in the portfolio.
        ((-20, 30, "startup-failure"), "STARTUP", 10, "ONDSR", [10, 15, 20, 25]),
        ((-20, 30, "derate"), "ONDSR", 10, "ON", [0, 5]),
    ],
)
def test_a_portfolio_is_excused_only_for_its_own_resources(event, before, change, after, excused):
    minutes = range(-30, 70, 5)
    statuses = {
        "D": dict.fromkeys(minutes, "ONDSR"),
        "R": {each: before if each < change else after for each in minutes},
    }
    events = timed("events", "start,end,kind,resource", (*event[:2], f"{event[2]},R"), start=MIDNIGHT)
    for day in second_day([*with_dsrs(statuses, minutes), events]):
        reasons = score(day).filter(kind="DSR")["excluded"].head(14)
        assert (reasons.is_not_null().arg_true() * 5).to_list() == list(excused)


def test_the_regulation_step_at_midnight_counts():
    samples = [(second, "R", 100, mw, 300, 0, "ONREG") for second, mw in ((-8, 9), (-4, 1), (0, 7))]
    files = fleet_files(["R,Q,GEN,N,,0.05,0.017"], [(-8, "R", 100, 300, 300)], samples, [(0, 60)], MIDNIGHT)
    service = timed("regulation_service", "start,end,mw", (0, 60, "300"), start=MIDNIGHT)
    for day in second_day([*files, service]):
        # 125% of 300 MW over 75 cycles is 5 MW.
        assert regulation_limits(day).rows() == [(MIDNIGHT, "Q", 5, 6, 1)]


def whole_day(number, status):
    return dict.fromkeys(range(number * DAY, (number + 1) * DAY, 5), status)


@pytest.mark.parametrize(
    ("second", "loaded_days", "last_day", "expected"),
    [
        ({}, 1, "2026-01-16", (100, "true")),
        (whole_day(1, "ON"), 1, "2026-01-17", (100, "true")),
        ({}, 1, "2026-01-17", (50, "")),
        ({}, 2, "2026-01-17", (50, "")),
    ],
    ids=["registered for a day", "no DSR on its second", "second withheld", "withheld but for the load"],
)
def test_a_portfolio_owes_its_members_days(tmp_path, second, loaded_days, last_day, expected):
    """(7): it passes all 288 intervals in which GREDP was calculated."""
    first = whole_day(0, "ONDSR")
    del first[DAY - 5]  # So that nothing holds into the second day.
    first[DAY - 5.1] = "ONDSR"
    statuses = {"D": first | second, "PLAIN": whole_day(0, "ON") | whole_day(1, "ON")}
    files = with_dsrs(statuses, range(0, loaded_days * DAY, 5), (f"2026-01-16,{last_day}", ""))
    assert main(["gredp", str(save(tmp_path / "in", files)), "--out", str(tmp_path / "out")]) == 0
    row = list(csv.DictReader((tmp_path / "out/monthly.csv").read_text().splitlines()))[-1]
    assert (row["entity"], row["scored"], row["passed"]) == ("Q DSR Portfolio", "288", "288")
    assert (float(row["coverage_pct"]), row["compliant"]) == expected
