"""An emergency that outlasts its day, across the autumn clock change.

UNIT offers $30 at 100 MW and $80 at 200 MW. It is at 100 MW until 23:00 on 31 October, and then has Emergency
Base Points of 160 MW, which it meets. So EBPPR is $60, RTSPP $35, and EMRE is 40 MWh less a quarter of BP.
"""

from datetime import date

import polars as pl
from django.urls import reverse
from django.utils import timezone

from portal.intake.expiry import LEAST_KEPT, ExpiredInput
from portal.intake.submission import Submission
from portal.jobs import requests
from portal.runs.models import Run
from settlements.charges import look_back
from settlements.clock import day_start
from tests.portal.market import signed_in, submit, work
from tests.portal.settlement import amounts, bundle_of, gaps, standing, statement_of, table
from tests.samples import fleet_files, source
from tests.settlements.charges.commands import calc_settle

FIRST, LAST = date(2025, 10, 31), date(2025, 11, 3)
MIDNIGHTS = (0, 1440, 2880, 4380, 5820)
BEGINS, ENDS = 1380, MIDNIGHTS[3] + 15
"""Minutes from the start of FIRST. The event has one interval of LAST."""
EVENTS = "start,end,kind,qse,resource,withdrawn"


def paid(base_point):
    return -(60 - 35) * (40 - base_point / 4)


def events(*spans, qse="", withdrawn=""):
    lines = [(*span, "emergency-base-points", qse, "UNIT", withdrawn) for span in spans]
    return table("events", EVENTS, *lines, day=FIRST)


def measured(start, end, qse="ALPHA", off_line=(), begins=BEGINS):
    """With two runs from before `start`. A Resource that is Off-Line gets none."""
    mw = {m: 160 if begins <= m < ENDS else 100 for m in range(start - 10, end, 5)}
    return fleet_files(
        [f"UNIT,{qse},GEN,NODE,,0.05,0.017"],
        [(60 * m, "UNIT", mw[m], 300, 300) for m in mw if m not in off_line],
        [
            (60 * m, "UNIT", mw[m] * (m not in off_line), 0, 300, 0, "OFF" if m in off_line else "ONTEST")
            for m in mw
            if m >= start
        ],
        [(60 * m, 60) for m in mw if m >= start],
        day_start(FIRST),
    )


def books():
    quarters = range(MIDNIGHTS[3], MIDNIGHTS[4], 15)
    curve = [(0, MIDNIGHTS[4], "UNIT", *point) for point in ((100, 30), (200, 80))]
    return [
        table(name, header, *lines, day=FIRST)
        for name, header, lines in (
            ("prices", "interval_start,settlement_point,price", [(m, "NODE", 35) for m in quarters]),
            ("load", "interval_start,qse,mwh", [(m, "GAMMA", 1) for m in quarters]),
            ("meter", "interval_start,resource,mwh", [(m, "UNIT", 40) for m in quarters]),
            ("offers", "start,end,resource,mw,price", curve),
        )
    ]


def base_point_before(mw):
    return table("base_points", "time,resource,base_point,hsl", (BEGINS - 5, "UNIT", mw, 300), day=FIRST)


def payment(qse="ALPHA"):
    return amounts().get((qse, "EMREAMT"))


def test_the_fourth_day_of_one_event_is_paid_from_the_base_point_before_it(db, tmp_path):
    files = [*measured(1320, MIDNIGHTS[4]), events((BEGINS, ENDS))]
    submit("gredp", files)
    submit("settlement", books())
    assert payment() == paid(100)
    for each in (*files, *books()):
        (tmp_path / each.name).write_bytes(each.data)
    lines = calc_settle(tmp_path, {}, *tmp_path.glob("*.csv")).rows()
    of_event = [row for row in lines if row["charge"] == "EMREAMT"]
    assert (len(of_event), {float(row["bp"]) for row in of_event}) == (4 + 96 + 100 + 1, {100})
    assert float(of_event[-1]["amount"]) == paid(100)


def test_an_event_that_comes_a_day_at_a_time_is_one_event_even_under_a_new_qse(db, tmp_path):
    for n, qse in ((1, "ALPHA"), (3, "BETA"), (0, "ALPHA"), (2, "ALPHA")):
        start, end = MIDNIGHTS[n : n + 2]
        piece = events((max(start, BEGINS), min(end, ENDS)), qse=qse)
        requests.submit(Submission("gredp", [*measured(start, end, qse), piece]))
    submit("settlement", books())
    assert payment("BETA") == paid(100)

    submit("gredp", [base_point_before(120)])
    assert payment("BETA") == paid(120)
    held = bundle_of(statement_of("BETA"), tmp_path)
    assert set(held["base_points"]["base_point"]) == {100, 160}
    assert held["earlier_base_points"]["base_point"].to_list() == [120]

    # Only the price of the energy differs: $50 is the curve's average from 120 to 160 MW.
    asked = {"first_day": LAST, "last_day": LAST, "revision": "AVERAGE_OFFER_PRICE", "state": "on"}
    url = signed_in("beta").post(reverse("what-if"), asked).url
    work()
    found = pl.read_csv(signed_in("beta").get(url, {"format": "csv"}).content)
    assert found.select("before", "after").rows() == [(paid(120), -(50 - 35) * 10)]

    # Without its first hour, the event begins when the Resource is already at 160 MW.
    submit("gredp", [events((BEGINS, 1440), qse="alpha", withdrawn="true")])
    assert (standing()["BETA"], payment("BETA")) == ("Resettlement 3", None)


def test_a_resource_that_was_off_line_before_the_event_is_paid_from_zero_on_every_day(db, clock):
    first = submit("gredp", [*measured(1200, 1440, off_line=range(1260, BEGINS)), events((BEGINS, ENDS))])
    submit("gredp", measured(*MIDNIGHTS[3:]))
    submit("settlement", books())
    assert payment() == paid(0)

    # Only telemetry could show that, so once it has expired the last statement stands.
    ExpiredInput.objects.create(input=first.input, expired_at=timezone.now())
    clock.shift(2 * LEAST_KEPT)
    requests.rerun(Run.objects.filter(kind="settle-day").last(), "Checking")
    work()
    assert (payment(), gaps("alpha-viewer")[0][2]) == (paid(0), "earlier Base Point")


def test_being_off_line_until_midnight_counts_for_an_event_that_begins_then(db):
    midnight = MIDNIGHTS[3]
    files = measured(midnight - 120, MIDNIGHTS[4], off_line=range(midnight - 60, midnight), begins=midnight)
    submit("gredp", [*files, events((midnight, ENDS))])
    submit("settlement", books())
    assert payment() == paid(0)


def test_supplying_the_earlier_base_point_settles_the_day_though_its_own_has_no_telemetry(db):
    submit("gredp", [*measured(*MIDNIGHTS[3:]), events((BEGINS, ENDS))])
    submit("settlement", books())
    assert gaps("alpha-viewer")[0][2] == "earlier Base Point"
    submit("gredp", [base_point_before(100)])
    assert payment() == paid(100)


def base_points_paid_from(files, folder):
    for each in (*files, *books()):
        (folder / each.name).write_bytes(each.data)
    lines = calc_settle(folder, {}, *folder.glob("*.csv")).rows()
    return [float(row["bp"] or "nan") for row in lines if row["charge"] == "EMREAMT"]


def listed(*rows):
    header = "resource,qse,kind,train,first_day,last_day,droop,dead_band_hz"
    return source("resources.csv", header, *(f"{row},0.05,0.017" for row in rows))


def test_a_resource_that_joins_a_train_at_midnight_brings_its_base_point(tmp_path):
    _, *files = measured(1410, 1455, begins=1425)
    resources = listed(f"UNIT,ALPHA,GEN,,,{FIRST}", "UNIT,ALPHA,GEN,TRAIN,2025-11-01,")
    assert base_points_paid_from([resources, *files, events((1425, 1455))], tmp_path) == [100, 100]


def test_calc_settle_does_not_read_all_its_telemetry_again_for_each_day(tmp_path, monkeypatch):
    monkeypatch.delattr(look_back, "average_day")
    files = measured(1320, 1455, off_line=range(1335, BEGINS))
    assert base_points_paid_from([*files, events((BEGINS, 1455))], tmp_path) == [0] * 5


def test_no_earlier_day_is_read_for_a_load_since_it_is_never_paid(tmp_path, monkeypatch):
    monkeypatch.delattr(look_back, "_Past")
    _, *files = measured(1440, 1455)
    assert base_points_paid_from([listed("UNIT,ALPHA,CLR,,,"), *files, events((1440, 1455))], tmp_path) == []
