"""Postings by the quarter hour, hour and month, across clock changes and the turn of a month."""

from datetime import datetime

import pytest

from portal.jobs.real_time.schedule import request_due_sced
from portal.models import Posting
from settlements.clock import HOUR, SCED_INTERVAL
from tests.portal.market import rows, run_until, signed_in, submit, submit_tables, work
from tests.samples import three_bus

pytestmark = pytest.mark.one_database


def open_at(clock, text, **case):
    start = datetime.fromisoformat(text)
    clock.move_to(start.timestamp())
    submit("network", [three_bus(**case)], qse="ALPHA")
    return start


@pytest.mark.parametrize(
    ("start", "hours"),
    [
        ("2026-03-08T01:00-06:00", ["01-06:00", "03-05:00"]),
        ("2026-11-01T01:00-05:00", ["01-05:00", "01-06:00"]),
    ],
)
def test_the_hours_either_side_of_a_clock_change_each_post_once(db, clock, client, start, hours):
    open_at(clock, start)
    clock.shift(2 * HOUR)
    request_due_sced()
    work()
    quarters = [
        f"{start[:11]}{hour[:2]}:{minute:02}:00{hour[2:]}" for hour in hours for minute in (0, 15, 30, 45)
    ]
    assert [
        row["interval_start"] for row in rows(client, "settlement-point-prices", settlement_point="HB_1")
    ] == quarters
    assert [row["interval_start"] for row in rows(client, "system-demand")] == quarters
    assert len({row["run_time"] for row in rows(client, "hourly-shadow-prices")}) == 24
    ahead = rows(client, "projected-lmps", settlement_point="HB_1", run_time=quarters[3])
    assert ahead[2]["interval_start"] == quarters[4]
    assert not Posting.objects.exclude(replaces=None).exclude(report="security-summary")


def test_the_month_closes_with_its_violations_and_overrides(db, clock):
    start = open_at(clock, "2026-01-31T23:40-06:00", load=400)
    submit_tables(start + SCED_INTERVAL, overrides=["resource,hdl,ldl,comment", "BETA_UNIT,350,,Vibration"])
    run_until(clock, start + 5 * SCED_INTERVAL)
    line, override = rows(signed_in("market-monitor"), "security-summary", month="2026-01")
    # At best all 400 MW come from bus 2, and a third crosses the 100 MW line. The override adds 50 / 3.
    assert (line["element"], line["runs"], line["runs_violated"], line["largest_violation"]) == (
        "1-3_1",
        4,
        4,
        50,
    )
    assert line["highest_shadow_price"] == 5251
    assert [override[name] for name in ("resource", "runs", "mean_limit_change", "comment")] == [
        "BETA_UNIT",
        3,
        -50,
        "Vibration",
    ]
    assert Posting.objects.get(report="security-summary").notes == [
        "It covers 1 of the month's 744 hours, to 2026-02-01 00:00 CST."
    ]
