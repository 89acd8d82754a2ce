from datetime import timedelta

import pytest

from tests.portal.market import rows, submit, with_token
from tests.samples import NOON, battery_file, fleet_files, source, steady_fleet

pytestmark = pytest.mark.django_db


def scores(**filters):
    found = rows(with_token("staff"), "gredp-intervals", limit=10_000, **filters)
    return {row["entity"]: (row["gredp_mw"], row["estimate"]) for row in found if not row["excluded"]}


def test_deliveries_for_one_day_add_up_and_the_later_corrects():
    submit("gredp", steady_fleet({("A", "Q"): 101, ("B", "Q"): 102}))
    submit("gredp", steady_fleet({("B", "Q"): 120, ("C", "Q"): 103}))
    assert scores() == {"A": (1, False), "B": (20, False), "C": (3, False)}
    monthly = rows(with_token("staff"), "gredp-monthly")
    assert [(row["entity"], row["scored"], row["passed"]) for row in monthly] == [
        ("A", 1, 1),
        ("B", 1, 0),
        ("C", 1, 1),
    ]


def test_an_estimate_says_why_and_never_replaces_measured_data():
    submit("gredp", steady_fleet({("A", "Q"): 101}))
    submit("gredp", [battery_file("A", "BATTERY")], qse="Q")
    assert scores() == {"A": (1, False), "BATTERY": (5, True)}
    [note] = with_token("staff").get("/api/v1/reports/gredp-intervals/rows/").json()["notes"]
    assert "no four-second telemetry" in note


def test_a_late_previous_day_carries_its_ramp_over_midnight():
    midnight = NOON + timedelta(hours=12)

    def day(second, base_point):
        timed = [(second, "R", base_point, 300, 300)], [(second, "R", 130, 0, 300, 0, "ON")], [(second, 60)]
        return fleet_files(["R,Q,GEN,N,,0.05,0.017"], *timed, midnight)

    submit("gredp", day(0, 130))
    assert scores(interval_start=midnight.isoformat()) == {"R": (0, False)}
    submit("gredp", day(-600, 100))
    assert scores(interval_start=midnight.isoformat()) == {"R": (15.2, False)}  # 130 less the ramp's 114.8


def test_the_next_days_frequency_decides_an_outage_in_the_last_minute():
    midnight = NOON + timedelta(hours=12)
    outage = source(
        "events.csv", "start,kind", f"{(midnight - timedelta(seconds=10)).isoformat()},forced-outage"
    )
    submit("gredp", [*steady_fleet({("R", "Q"): 150}, midnight - timedelta(minutes=5)), outage])
    assert scores() == {"R": (50, False)}
    submit("gredp", [source("frequency.csv", "time,hz", f"{midnight.isoformat()},59.9")])
    assert scores() == {}
