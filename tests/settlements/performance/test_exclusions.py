"""Each event, on a fleet that is scored in every interval of two hours."""

from functools import cache

import pytest

from settlements.errors import InputError
from tests.samples import NOON, fleet_files
from tests.settlements.performance.helpers import IN_2012, scored, timed

RESOURCES = ("A,Q,GEN,N,", "D,Q,GEN,N,", "L,Q,CLR,N,", "W1,Q,IRR,N,G", "W2,Q,IRR,N,G", "X,OTHER,GEN,N,")
STATUS = {"A": "ON", "W1": "ON", "W2": "ON", "D": "ONDSR", "L": "ONRRCLR", "X": "ON"}
PORTFOLIO = "Q DSR Portfolio"
EVERYONE = ("A", "D", "G", "L", PORTFOLIO, "X")


@cache
def without_events(start, rulebook, dip):
    """The fleet's files, and its scores."""
    seconds = range(0, 7200, 300)
    files = fleet_files(
        [f"{each},0.05,0.017" for each in RESOURCES],
        [(0, name, 50, 99, 99) for name in STATUS],
        [(each, name, 50, 0, 99, 0, status, 50, 50) for name, status in STATUS.items() for each in seconds],
        [*((each, 60) for each in seconds), (430, dip)],
        start,
        more=("", "", ",output_schedule,scheduled_mw"),
    )
    files.append(timed("dsr_load", "time,qse,mw", *((each / 60, "Q,50") for each in seconds), start=start))
    return files, scored(files, start, rulebook)


def excluded(*events, start=NOON, rulebook="filed", dip=60):
    """The minutes at which each entity's newly excluded intervals start, and the reasons."""
    files, before = without_events(start, rulebook, dip)
    recorded = timed("events", "start,end,kind,qse,resource,deviation_hz,withdrawn", *events, start=start)
    after = scored([*files, recorded], start, rulebook)
    changed = after.filter(after["excluded"].ne_missing(before["excluded"]))
    assert changed["passed"].count() == 0
    minutes = {}
    for entity, time in changed.select("entity", "interval_start").rows():
        minutes.setdefault(entity, []).append(int((time - start).total_seconds() / 60))
    return minutes, set(changed["excluded"])


@pytest.mark.parametrize(
    ("event", "minutes", "reason"),
    [
        (
            (7, None, "forced-outage,,,0.051,"),
            dict.fromkeys(EVERYONE, range(5, 30, 5)),
            "frequency deviation after a Forced Outage",
        ),
        (
            (5, None, "forced-outage,,,-0.06,"),
            dict.fromkeys(EVERYONE, range(5, 25, 5)),
            "frequency deviation after a Forced Outage",
        ),
        ((7, None, "forced-outage,,A,0.05,"), {}, None),
        (
            (9, 11, "emergency-base-points,Q,,,"),
            dict.fromkeys(EVERYONE[:-1], (5, 10)),
            "Emergency Base Points",
        ),
        (
            (9, 11, "emergency-base-points,,G,,"),
            dict.fromkeys(EVERYONE[:-1], (5, 10)),
            "Emergency Base Points",
        ),
        ((49, None, "forced-outage,,D,0,"), {PORTFOLIO: [45, 50, 55]}, "Forced Outage in the DSR Portfolio"),
        (
            (50, None, "forced-outage,,D,0,"),
            {PORTFOLIO: range(50, 120, 5)},
            "Forced Outage in the DSR Portfolio",
        ),
        ((10, 20, "derate,,W2,,"), {"G": [10, 15]}, "Forced Derate"),
        ((10, 20, "derate,OTHER,A,,"), {}, None),
        ((10, 20, "derate,,A,,true"), {}, None),
        ((10, 15, "startup-failure,,A,,"), {"A": [10]}, "Startup Loading Failure"),
        ((10, 15, "testing,,A,,"), {}, None),
        ((0, 5, "abnormal,,,,"), dict.fromkeys(EVERYONE, (0,)), "abnormal operations"),
        ((0, 5, "links-down,OTHER,,,"), {}, None),
        ((5, None, "rrs-deployment,,L,,"), {"L": [5, 10, 15]}, "after RRS deployment"),
        ((-60, 6, "rrs-deployment,,L,,"), {"L": [10, 15]}, "after RRS recall"),
        ((5, None, "non-spin-deployment,,L,,"), {"L": range(5, 40, 5)}, "after Non-Spin deployment"),
        ((-60, 4, "non-spin-deployment,,L,,"), {"L": range(5, 35, 5)}, "after Non-Spin recall"),
        ((5, None, "rrs-deployment,,A,,"), {}, None),
        ((5, None, "ecrs-deployment,,L,,"), {}, None),
        ((0, 60, "eea,,,,"), {}, None),
    ],
)
def test_each_event_takes_exactly_its_intervals(event, minutes, reason):
    assert excluded(event) == ({name: list(each) for name, each in minutes.items()}, {reason} - {None})


@pytest.mark.parametrize(
    ("event", "when", "minutes"),
    [
        ((50, None, "forced-outage,,D,0,"), {"start": IN_2012}, {PORTFOLIO: [50]}),
        ((10, 15, "testing,,A,,"), {"start": IN_2012}, {"A": [10]}),
        ((10, 15, "derate,,G,,"), {"start": IN_2012}, {"W1": [10], "W2": [10]}),
        ((0, 5, "links-down,OTHER,,,"), {"rulebook": "current"}, {"X": [0]}),
        ((5, None, "ecrs-deployment,,L,,"), {"rulebook": "current"}, {"L": [5, 10, 15]}),
    ],
)
def test_the_other_versions(event, when, minutes):
    assert excluded(event, **when)[0] == minutes


@pytest.mark.parametrize(("hz", "count"), [(59.95, 0), (59.949, 6)])
def test_an_outages_deviation_is_measured_if_it_was_not_recorded(hz, count):
    assert len(excluded((7, None, "forced-outage,,,,"), dip=hz)[0]) == count


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ((0, None, "derate,,A,,"), "needs an end"),
        ((0, 5, "derate,,,,"), "needs a Resource"),
        ((0, 5, "derate,,Z,,"), "Z is not in"),
        ((0, 5, "abnormal,Z,,,"), "Z has no Resource"),
    ],
)
def test_a_bad_event_is_refused(event, message):
    with pytest.raises(InputError, match=f"events.csv, row 2, .*{message}"):
        excluded(event)
