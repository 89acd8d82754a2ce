"""Retention: what goes, what is held back, and that what stays is whole."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest
from django.db import connection
from django.utils import timezone

from portal.audit.models import Action, AuditEntry
from portal.audit.trail import record
from portal.intake.expiry import ExpiredInput
from portal.jobs import tasks
from portal.jobs.execute import execute
from portal.jobs.requests import rerun
from portal.models import Compaction, Document, Input, Posting, Run
from portal.postings.models import ExpiredPosting
from portal.safekeeping import retention
from portal.safekeeping.locks import reading_files
from portal.safekeeping.models import Removal
from portal.safekeeping.tasks import apply_retention
from portal.storage.files import store
from settlements.clock import DAY, HOUR, day_start, operating_day
from tests.portal import history, settlement
from tests.portal.ercot import reading
from tests.portal.history import FIRST_DAY, TIMES
from tests.portal.market import rows, signed_in, submit, user, with_token, work
from tests.portal.safekeeping.helpers import command, every_row, feed, lose_everything
from tests.samples import NOON

EVERYTHING = "real-time=7, crr=7, performance=7, settlement=7, inputs=7, telemetry=7"


@pytest.fixture
def prices(db, settings, tmp_path):
    lose_everything(settings, tmp_path)
    history.post_every_time()
    return tmp_path


def keep_from(settings, day, *names):
    settings.MIS_RETENTION = ",".join(
        f"{name}={(operating_day(timezone.now()) - day).days}" for name in names
    )


def expire_and_delete(clock):
    said = command("expire")
    clock.shift(DAY + HOUR)
    list(retention.delete_released_files())
    assert "No faults" in command("verify")
    return said


def test_by_default_nothing_is_removed_and_a_faulty_policy_removes_nothing(prices, settings, clock):
    clock.shift(4000 * DAY)
    before = every_row()
    apply_retention()
    assert "lets nothing expire" in command("expire")
    for policy, message in {
        "real-time=7,lmp=forever": "Is it lmps?",
        "lmps=6": "7 to 36500 days",
        "lmps": "7 to 36500 days",
        "lmps=-9": "7 to 36500 days",
        "lmps=9,lmps=90": "twice",
        "network-model=90": "never expires",
    }.items():
        settings.MIS_RETENTION = policy
        assert message in command("expire", status=2)
    settings.MIS_RETENTION = "real-time=7,lmps=forever"
    assert "Nothing was removed" in command("expire")
    assert every_row() == before


def test_a_day_expires_with_its_corrections_and_answers_clearly(prices, settings, clock, client):
    history.register_units()
    cursor = feed(client)["cursor"]
    correction, certified = history.post_prices(TIMES[0], 50), history.post_base_points(TIMES[0], 10)
    history.compact_all()
    ids, kept = (
        {int(each["DocID"]) for each in reading.listed(12300)},
        rows(client, "lmps", **{"from": "2025-11-02"}),
    )
    keep_from(settings, FIRST_DAY + DAY, "real-time")
    assert "is under 7 days old" in command("expire")
    assert not ExpiredPosting.objects.exists()

    clock.shift(8 * DAY)
    keep_from(settings, FIRST_DAY + DAY, "real-time")
    before = every_row()
    assert "Would remove 3: lmps (real), before 2025-11-02" in command("expire", "--dry-run")
    assert every_row() == before
    assert "Removed 2: base-points (real), before 2025-11-02" in expire_and_delete(clock)
    assert "2026-01-23 Removed 3: lmps (real), before 2025-11-02" in command("expire", "--history")
    named = {
        *Posting.objects.values_list("file", flat=True),
        *Compaction.objects.values_list("file", flat=True),
    }
    assert set(prices.rglob("*.p*")) == {prices / name for name in named}

    answer = client.get("/api/v1/reports/lmps/rows/").json()
    assert (answer["results"], "before 2025-11-02 00:00 CDT have expired" in answer["notes"][0]) == (
        kept,
        True,
    )
    assert not client.get("/api/v1/reports/lmps/rows/?from=2025-11-02").json()["notes"]
    for url in ("/api/v1/postings/{}/", "/api/v1/postings/{}/download/", "/postings/{}/"):
        gone = client.get(url.format(correction.uid))
        assert (gone.status_code, correction.sha256 in gone.text) == (410, True)
        reader = with_token if url.startswith("/api") else signed_in
        readers = (client, reader("alpha-viewer"), reader("beta"))
        assert [each.get(url.format(certified.uid)).status_code for each in readers] == [404, 404, 410]

    new = history.post_prices(NOON, 1)
    pages = [feed(client, each) for each in (cursor, correction.uid.hex)]
    assert [[each["id"] for each in page["results"]] for page in pages] == [[str(new.uid)]] * 2
    assert [page.get("expired") for page in pages] == [1, None]
    assert client.get("/api/v1/feed/", {"after": certified.uid.hex}).status_code == 400
    reading.listed(12300)
    assert min(Document.objects.filter(posting=new).values_list("id", flat=True)) > max(ids)
    assert history.post_prices(TIMES[0], 60) is None


def test_a_file_stays_while_anything_names_it_stores_it_or_backs_it_up(prices, settings, clock):
    twin = history.post("lmps", NOON, {"run_time": [TIMES[0]], "settlement_point": ["A"]})
    shared = history.post("lmps", TIMES[0], {"settlement_point": ["A"]})
    replaced, wanted = (prices / Posting.objects.get(sequence=n).file for n in (1, 2))
    assert twin.file == shared.file
    clock.shift(8 * DAY)
    keep_from(settings, FIRST_DAY + DAY, "lmps")
    command("expire")
    settings.MIS_RETENTION = ""
    assert replaced.exists()
    clock.shift(2 * DAY)
    store("postings/lmps", wanted.read_bytes(), ".parquet")  # By a Run that has yet to publish.

    has_begun, is_done = threading.Event(), threading.Event()

    def back_up():
        with reading_files():
            has_begun.set()
            is_done.wait(60)
        connection.close()

    with ThreadPoolExecutor(1) as other:
        other.submit(back_up)
        assert has_begun.wait(60)
        said = command("expire")
        is_done.set()
    assert ("Nothing was removed" in said, replaced.exists()) == (True, True)
    assert "Removed 1: files" in command("expire")
    assert [each.exists() for each in (replaced, wanted, prices / twin.file)] == [False, True, True]


def test_a_kept_statement_keeps_what_would_settle_it_again(settled, files, settings, clock):
    settings.MIS_RETENTION = EVERYTHING
    clock.shift(30 * DAY)
    assert "statements (real), since a statement for 2025-11-20 is still to come" in command("expire")
    clock.shift(200 * DAY)
    tasks.request_due_statements()
    work()
    settings.MIS_RETENTION = EVERYTHING.replace("settlement=7", "statement-lines=7")
    clock.shift(8 * DAY)
    said = expire_and_delete(clock)
    assert "it goes only with statement-gaps, which is kept for ever" in said
    assert "telemetry (real), since statements is kept from 2025-11-20" in said
    assert not Posting.objects.filter(topic="performance").exclude(report="gredp-criteria").exists()
    settlement.correct_price(40)
    assert settlement.amounts()["ALPHA", "BPDAMT"] == 100  # 2.5 MWh over the tolerance.

    settings.MIS_RETENTION = EVERYTHING
    statement, runs = settlement.statement_of("ALPHA"), Run.objects.count()
    clock.shift(8 * DAY)
    assert "Removed 1: telemetry" in expire_and_delete(clock)
    assert signed_in("alpha-viewer").get(settlement.line_url(statement)).status_code == 410
    delivery = Input.objects.get(kind="gredp")
    assert [(files / delivery.tables[name]).exists() for name in sorted(delivery.tables)] == [
        not name.startswith("telemetry") for name in sorted(delivery.tables)
    ]
    settlement.correct_price(45)
    assert Run.objects.count() == runs


def test_an_open_dispute_holds_its_day(settled, files, settings, clock):
    line = (settlement.OVER, "BPDAMT", "ALPHA_UNIT", 0, "We were told to.")
    dispute = settlement.table("dispute", "interval_start,charge,resource,amount,grounds", line)
    submit("dispute", [dispute], user=user("alpha-submitter"))
    clock.shift(200 * DAY)
    tasks.request_due_statements()
    work()
    clock.shift(8 * DAY)
    settings.MIS_RETENTION = "settlement=7"
    assert "a dispute about 2025-11-20 is open" in command("expire")
    assert not ExpiredPosting.objects.exists()


def test_nothing_that_has_expired_is_late_or_is_posted_again(full_market, files, settings, clock, client):
    staff, explained = with_token("staff"), "/api/v1/explain/lmp/?settlement_point=LZ_1"
    shares = client.get(explained).json()["shares"]
    settings.MIS_RETENTION = f"{EVERYTHING}, lmps=forever"
    clock.shift(30 * DAY)
    said = expire_and_delete(clock)
    assert "base-points (real), since the disclosure of 2026-01-15 is still to come" in said
    assert "shift-factors (real), since lmps is kept" in said
    assert client.get(explained).json()["shares"] == shares

    def due_work():
        for task in (
            tasks.request_due_disclosures,
            tasks.request_due_statements,
            tasks.request_due_compactions,
        ):
            task()
            work()

    def record_of_the_day():
        reports = staff.get("/api/v1/status/?from=2026-01-15&to=2026-01-15").json()["results"]
        assert [each["counts"]["empty"] for each in reports if each["report"] == "lmps"] == [0]
        return [(each["report"], each["gaps"], (each["counts"] or {}) | {"empty": 0}) for each in reports]

    clock.move_to(day_start(date(2027, 1, 1)))
    due_work()
    clock.shift(8 * DAY)
    settings.MIS_RETENTION, before = EVERYTHING, record_of_the_day()
    assert "is blocked" in expire_and_delete(clock)
    assert record_of_the_day() == before
    assert {"lmps", "base-points", "sced-disclosure"} < set(
        ExpiredPosting.objects.values_list("report", flat=True)
    )
    assert set(ExpiredInput.objects.values_list("input__kind", flat=True)) > {"load-forecast", "cop"}

    gone, known = set(ExpiredPosting.objects.values_list("report", "subject")), Run.objects.latest("id").pk
    due_work()
    assert Run.objects.latest("id").pk == known
    for old in {run.kind: run for run in Run.objects.filter(topic="real-time")}.values():
        for run in rerun(old, "A check"):
            execute(run.pk)
    again = Run.objects.filter(pk__gt=known)
    assert not gone & set(Posting.objects.values_list("report", "subject"))
    assert not again.filter(status="crashed").values_list("log")
    assert "This needs lmps for" in again.filter(kind="settlement-prices").first().log
    assert "input for 2026-01-15" in again.filter(kind="outlook").first().log


def test_a_correction_after_the_plan_stops_the_removal(prices, settings, clock):
    clock.shift(8 * DAY)
    keep_from(settings, FIRST_DAY + 2 * DAY, "lmps")
    steps = retention.apply()
    assert next(steps).number == 2
    correction = history.post_prices(TIMES[2], 70)
    assert [(each.number, each.what) for each in steps] == [(0, "the rest")]
    assert Posting.objects.filter(subject=correction.subject).count() == 2


def test_the_audit_trail_is_cut_only_when_asked(db, settings, clock):
    record(Action.ADMIN, "Old", None)
    clock.shift(40 * DAY)
    record(Action.ADMIN, "New", None)
    settings.MIS_RETENTION = EVERYTHING
    apply_retention()
    settings.MIS_RETENTION = "audit=30"
    assert "Would remove 1: audit" in command("expire", "--dry-run")
    apply_retention()
    assert not AuditEntry.objects.filter(at__lt=timezone.now()).exists()
    assert (AuditEntry.objects.count(), Removal.objects.get().count) == (2, 1)
