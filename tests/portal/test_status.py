from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest

from portal.jobs.execute import execute
from portal.jobs.real_time.schedule import request_sced
from portal.jobs.settlement.schedule import request_due_statements
from portal.models import Input, Participant, Posting, Run
from portal.postings.schedule import Schedule
from portal.reports import CATALOG
from portal.reports.declaration import Every
from settlements.clock import DAY, HOUR, SCED_INTERVAL, Period, central_iso, day_start
from settlements.errors import InputError
from tests.portal import history, settlement
from tests.portal.dashboard import count_queries
from tests.portal.market import rows, signed_in, submit, submit_tables, with_token, work
from tests.samples import NOON, source, steady_fleet, zone_load

BACKFILL, NOTICE = "/admin/portal/run/backfill/", "/admin/portal/input/notice/"


def at(minutes):
    return NOON + timedelta(minutes=minutes)


def record(client, slug, **filters):
    [found] = client.get("/api/v1/status/", {"report": slug, **filters}).json()["results"]
    return found


def gaps(client, slug, **filters):
    found = record(client, slug, **filters)["gaps"]
    return [(each["start"][11:16], each["end"][11:16], each["state"], each["periods"]) for each in found]


def backfill(slug, start=NOON, end=NOON + HOUR):
    form = {"report": slug, "series": "real", "start": central_iso(start), "end": central_iso(end)}
    answer = signed_in("staff").post(BACKFILL, form | {"reason": "After the outage."}, follow=True)
    [message] = answer.context["messages"]
    return str(message)


@pytest.fixture
def bad_half_hour(real_time, clock):
    """12:00 is on time and 12:05 late. 12:10 and 12:15 never ran, 12:20 had no load, and it is 12:25:30."""
    submit("load", [zone_load({at(minute): 240 for minute in (5, 10)})])
    for minute, delay in ((5, 61), (20, 10)):
        clock.move_to(at(minute).timestamp() + delay)
        request_sced(at(minute), simulated=False)
        work()
    clock.move_to(at(25).timestamp() + 30)


def test_each_period_is_on_time_late_failed_or_missing(bad_half_hour, client, clock):
    prices = record(client, "lmps")
    assert prices["counts"] == {"due": 5, "on_time": 1, "late": 1, "failed": 1, "missing": 2, "empty": 0}
    assert (prices["state"], prices["next_due"]) == ("failed", "2026-01-15T12:26:00-06:00")
    assert gaps(client, "lmps") == [("12:10", "12:20", "missing", 2), ("12:20", "12:25", "failed", 1)]
    assert gaps(client, "lmps", to="2026-01-15 12:15") == [("12:10", "12:15", "missing", 1)]
    assert record(client, "lmps", to="2026-01-14")["counts"]["due"] == 0

    page = client.get("/status/").text
    assert (page.count('tag missing">Missing'), "Backfill" in page) == (2, False)  # SCED and its look-ahead.
    assert f"{BACKFILL}?report=lmps" in signed_in("staff").get("/status/").text

    clock.shift(31)
    assert gaps(client, "lmps")[-1] == ("12:25", "12:30", "missing", 1)


def test_empty_counts_only_the_readers_own_rows(real_time):
    Participant.objects.create(code="OTHER")
    counts = {who: record(with_token(who), "base-points")["counts"] for who in ("beta", "other")}
    assert {who: (each["on_time"], each["empty"]) for who, each in counts.items()} == {
        "beta": (1, 0),
        "other": (1, 1),
    }


def test_a_repeat_does_not_make_a_period_late_or_failed(real_time, client, clock):
    clock.shift(2 * 60)
    before = record(client, "lmps")["counts"]
    request_sced(NOON, simulated=False, trigger="again")
    work()
    broken = request_sced(NOON, simulated=False, trigger="and again")
    Run.objects.filter(pk=broken.pk).update(status="crashed")
    assert record(client, "lmps")["counts"] == before


def test_a_failed_run_off_any_schedule_shows_only_to_those_who_see_runs(db):
    submit("gredp", steady_fleet({("BETA_UNIT", "BETA"): 150}))
    Run.objects.filter(kind="gredp-day").update(status="failed")
    assert gaps(with_token("beta"), "gredp-intervals") == []
    assert gaps(with_token("market-monitor"), "gredp-intervals") == [("00:00", "00:00", "failed", 1)]
    assert backfill("gredp-intervals") == "Runs queued: 2."  # The day, and its month.
    work()
    assert gaps(with_token("market-monitor"), "gredp-intervals") == []


def test_backfill_runs_the_gaps_and_nothing_else(bad_half_hour, client):
    posted = set(Posting.objects.filter(report="lmps", period_start__lt=at(10)))
    assert backfill("lmps") == "Runs queued: 3."
    assert backfill("lmps").startswith("Runs queued: 0. Some periods wait for Runs that are already queued.")
    assert sorted(Run.objects.filter(status="queued").values_list("period_start", flat=True)) == [
        at(minute) for minute in (10, 15, 20)
    ]
    submit("load", [zone_load({at(minute): 240 for minute in (15, 20)})])
    assert gaps(client, "lmps") == gaps(client, "projected-lmps") == []
    assert record(client, "lmps")["counts"]["late"] == 4
    assert [row["lmp"] for row in rows(client, "lmps", settlement_point="LZ_1")] == [50] * 5
    assert posted == set(Posting.objects.standing().filter(report="lmps", period_start__lt=at(10)))


def test_a_quarter_hour_is_never_backfilled_from_part_of_its_intervals(real_time, client, clock):
    clock.move_to(at(15).timestamp() + 10)
    for minute in (5, 10, 15):
        request_sced(at(minute), simulated=False)
    work()
    clock.move_to(at(33).timestamp())
    assert gaps(client, "settlement-point-prices") == [("12:15", "12:30", "missing", 1)]
    backfill("settlement-point-prices")
    queued = Run.objects.filter(status="queued").order_by("id")
    assert list(queued.values_list("kind", "period_start")) == [("sced", at(20)), ("sced", at(25))]
    execute(queued[0].pk)
    assert backfill("settlement-point-prices").startswith("Runs queued: 0.")
    work()
    assert gaps(client, "settlement-point-prices") == []


def test_backfill_repeats_a_look_ahead_without_repeating_sced(real_time, client):
    Run.objects.filter(kind="look-ahead").update(status="crashed")
    assert backfill("projected-lmps") == "Runs queued: 1."
    assert list(Run.objects.filter(status="queued").values_list("kind", "queue")) == [
        ("look-ahead", "catchup")
    ]


def test_backfill_leaves_a_price_that_staff_set(bad_half_hour):
    correction = source("c.csv", "run_time,settlement_point,lmp", f"{at(20).isoformat()},LZ_1,44")
    submit("price-correction", [correction], reason="By hand.")
    assert backfill("lmps", at(20)).startswith("Runs queued: 0. Some intervals have a price that staff set.")


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25)])
def test_schedules_follow_the_clock_changes(real_time, clock, day, hours):
    window = Period.of_days(day)
    clock.move_to((window.end + DAY).timestamp())
    assert len(Schedule("sced", Every(SCED_INTERVAL, HOUR), False).results(window)) == 12 * hours
    assert list(Schedule("sced", Every(DAY, HOUR), False).results(window)) == [window]


def tally(client, slug, **filters):
    found = record(client, slug, **filters)
    days = [(each["start"][:10], each["state"], each["periods"]) for each in found["gaps"]]
    return found["state"], {name: n for name, n in found["counts"].items() if n and name != "due"}, days


def test_a_statement_is_late_from_the_end_of_its_due_day_until_it_is_issued(settled, clock):
    """The Initial was due on 1 December, and is issued now. The Final is due on 20 January."""
    beta, day = with_token("beta"), Period.of_days(date(2025, 11, 20))
    assert record(beta, "statements")["next_due"] == "2026-01-21T00:00:00-06:00"
    clock.move_to(day_start(date(2026, 1, 21)).timestamp() - 1)
    assert tally(beta, "statements") == ("on time", {}, [])
    clock.shift(5 * DAY)
    assert tally(beta, "statements") == ("late", {"missing": 1}, [("2025-11-20", "missing", 1)])
    assert backfill("statements", day.start, day.end) == "Runs queued: 1."
    assert backfill("statements", day.start, day.end).startswith("Runs queued: 0. Some periods wait")
    work()
    assert tally(beta, "statements") == ("on time", {"late": 1}, [])
    clock.move_to(day_start(date(2026, 5, 19)).timestamp() + 600)
    request_due_statements()
    work()
    assert tally(beta, "statements") == ("on time", {"on_time": 1}, [])


def test_a_blocked_statement_shows_only_to_those_who_see_it_and_counts_as_late_once_issued(db, clock):
    clock.move_to(day_start(date(2025, 12, 1)).timestamp() + 600)
    given = settlement.books()
    submit("gredp", settlement.measured())
    submit("settlement", [given["prices"], given["load"], given["offers"]])  # BETA lacks meter data.
    Participant.objects.create(code="OTHER")
    blocked = ("blocked", {"failed": 1}, [("2025-11-20", "blocked", 1)])
    assert tally(with_token("beta"), "statements") == tally(with_token("staff"), "statements") == blocked
    unconcerned = ("nothing yet", {"on_time": 1, "empty": 1}, [])
    assert tally(with_token("other"), "statements") == unconcerned
    assert "What it awaits" in signed_in("staff").get("/status/").text
    clock.shift(DAY)
    submit("settlement", given.values())
    assert tally(with_token("beta"), "statements") == ("on time", {"late": 1}, [])
    assert tally(with_token("other"), "statements") == unconcerned


@pytest.mark.parametrize(
    ("slug", "deadline"),
    [
        ("sced-disclosure", "2026-03-16T01:00:00-05:00"),
        ("security-summary", "2026-01-16T01:00:00-06:00"),
        ("gredp-intervals", "2026-01-16T02:00:00-06:00"),
        ("gredp-monthly", "2026-01-16T02:00:00-06:00"),
    ],
)
def test_a_day_that_is_owed_goes_missing_at_its_deadline_and_can_be_backfilled(market, clock, slug, deadline):
    beta = with_token("beta")
    assert record(beta, slug)["next_due"] == deadline
    clock.move_to(datetime.fromisoformat(deadline).timestamp() - 1)
    assert tally(beta, slug)[1:] == ({}, [])
    clock.shift(2)
    assert tally(beta, slug) == ("late", {"missing": 1}, [("2026-01-15", "missing", 1)])
    backfill(slug)
    work()
    _, counts, left = tally(beta, slug)
    assert (counts["late"], left) == (1, [])


def test_a_day_without_generic_caps_is_a_gap(real_time, client, clock):
    submit_tables(fuel_prices=["fip,fop", "4,15"])
    clock.shift(DAY)
    assert tally(client, "generic-caps")[::2] == ("late", [("2026-01-16", "missing", 1)])
    assert backfill("generic-caps", NOON, NOON + DAY) == "Runs queued: 1."
    work()
    assert tally(client, "generic-caps")[::2] == ("on time", [])


def test_a_newly_declared_report_has_a_status(real_time, client, monkeypatch):
    new = replace(CATALOG["lmps"], slug="new", job="new", due=Every(DAY, HOUR))
    monkeypatch.setitem(CATALOG, "new", new)
    assert (record(client, "new")["state"], record(client, "new")["counts"]["due"]) == ("nothing yet", 0)


def test_each_report_is_in_the_real_series_unless_the_reader_sees_only_a_simulated_one(db, client):
    history.register_units()
    history.post_base_points(NOON, 1, units=["BETA_UNIT"])
    history.post_prices(NOON, 1, simulated=True)
    for slug, state in (("lmps", ("simulated", "posted")), ("base-points", ("real", "nothing yet"))):
        found = record(signed_in("alpha-viewer"), slug)
        assert (found["series"], found["state"]) == state
    assert record(client, "lmps", series="real")["state"] == "nothing yet"
    history.post_prices(NOON - DAY, 1)
    assert [record(client, "lmps")[name] for name in ("series", "state")] == ["real", "posted"]


def test_the_queries_are_few_and_do_not_grow_with_the_reports_of_a_job(market, monkeypatch):
    def counts():
        return [count_queries(reader, path) for path in ("/status/", "/reports/")]

    reader = signed_in("alpha-viewer")
    before = counts()
    for slug in ("lmps", "base-points", "gredp-monthly", "crr-awards"):
        monkeypatch.setitem(CATALOG, f"more-{slug}", replace(CATALOG[slug], slug=f"more-{slug}"))
    assert counts() == before
    assert max(before) < 100


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("from=2025-01-01", "at most 32 days apart"),
        ("from=soon", "is not a date or time"),
        ("category=outage", "Choose from: from, to, report, series."),
    ],
)
def test_a_bad_filter_says_what_to_change(db, client, query, message):
    for url in ("/status/", "/api/v1/status/"):
        answer = client.get(f"{url}?{query}")
        assert (answer.status_code, message in answer.text) == (400, True)


def test_a_notice_is_posted_at_once_with_no_worker_and_lapses(db, client, clock):
    text = 'Prices are "late",\r\nand <b>more</b>.'
    for title in ("First", "Second"):
        form = {"category": "delay", "title": title, "text": text, "until": "2026-01-15 14:00"}
        assert signed_in("staff").post(NOTICE, form).url == "/status/"
        clock.shift(1)
    first, second = client.get("/api/v1/feed/").json()["results"]
    assert (second["report"], second["area"], second["replaces"]) == ("operator-notices", "public", None)
    assert first["notes"] == ['First: Prices are "late", and <b>more</b>.']
    notices = client.get("/api/v1/status/").json()["notices"]
    assert [(each["title"], each["until"]) for each in notices] == [
        (title, "2026-01-15T14:00:00-06:00") for title in ("Second", "First")
    ]
    assert "and &lt;b&gt;more&lt;/b&gt;." in client.get("/status/").text

    clock.shift(2 * DAY)
    assert client.get("/api/v1/status/").json()["notices"] == []
    assert len(rows(client, "operator-notices")) == 2


def test_a_notice_is_a_repeat_only_straight_after_itself(db, clock):
    def is_new(text):
        return submit("notice", [source("notice.csv", "title,text", f"Prices,{text}")]).is_new

    assert [is_new(text) for text in ("Late", "Late", "Mended", "Late")] == [True, False, True, True]
    clock.shift(DAY)
    assert is_new("Late")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["A,B,2026-01-15 11:00"], "row 2, column until: it has passed"),
        (["A,B,", "C,D,"], "row 3: submit one notice at a time"),
        ([f"{'A' * 121},B,"], "column title: it is over 120 characters"),
    ],
)
def test_a_faulty_notice_is_refused_whole(db, lines, message):
    with pytest.raises(InputError, match=message):
        submit("notice", [source("notice.csv", "title,text,until", *lines)])
    assert not Input.objects.exists()


def test_a_participant_cannot_post_a_notice(real_time, tmp_path):
    (file := tmp_path / "notice.csv").write_text("title,text\nA,B\n")
    with file.open() as upload:
        assert (
            with_token("beta").post("/api/v1/inputs/", {"kind": "notice", "files": upload}).status_code == 403
        )
