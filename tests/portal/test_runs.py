from datetime import timedelta

import pytest
from django.utils import timezone

from portal.config.celery import app
from portal.intake.submission import Submission
from portal.jobs import execute as execution
from portal.jobs import requests
from portal.jobs.execute import execute
from portal.postings import publish as publishing
from portal.postings.models import Posting, Provenance
from portal.postings.publish import publish
from portal.reports import CATALOG
from portal.runs.leases import LEASE, LeaseLost, claim
from portal.runs.models import Run, Status
from portal.runs.queueing import MOST_ATTEMPTS, RESEND_AFTER, sweep
from settlements.results import Table
from tests.portal.market import work
from tests.samples import auction_files, steady_fleet

A_TABLE = [(CATALOG["crr-bids-and-offers"], Table(None))]
SECOND = timedelta(seconds=1)


@pytest.fixture
def run(db):
    return requests.submit(Submission("crr-results", auction_files())).runs[0]


@pytest.fixture
def sent(monkeypatch):
    messages = []
    monkeypatch.setattr(app, "send_task", lambda name, args, queue: messages.append((*args, queue)))
    return messages


def status(run):
    return Run.objects.get(pk=run.pk).status


def test_a_run_is_queued_only_on_commit(db, sent, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        [run] = requests.submit(Submission("crr-results", auction_files())).runs
        assert sent == []
    assert sent == [(run.pk, "batch")]


def test_only_the_work_for_prices_goes_to_their_queue():
    app.loader.import_default_modules()
    queues = {name: app.amqp.router.route({}, name)["queue"].name for name in app.tasks}
    assert {name for name, queue in queues.items() if queue == "realtime"} == {
        "request_due_sced",
        "request_missed_sced",
        "sweep_runs",
        "example_current",
    }
    assert (queues["example_missed"], queues["example_history"]) == ("catchup", "batch")


def test_a_task_delivered_twice_publishes_once(run):
    execute(run.pk)
    count = Posting.objects.count()
    execute(run.pk)
    assert (Posting.objects.count(), Run.objects.get(pk=run.pk).attempts) == (count, 1)
    assert count > 0


def test_a_worker_that_lost_its_lease_publishes_nothing(run, clock):
    stalled = claim(run.pk)
    sweep()
    assert status(run) == Status.RUNNING
    clock.shift(LEASE + SECOND)
    sweep()
    assert claim(run.pk).attempts == 2
    with pytest.raises(LeaseLost):
        publish(stalled, A_TABLE, Provenance.IMPORTED)
    assert not Posting.objects.exists()


def test_a_run_that_keeps_killing_workers_is_given_up(run, clock):
    for _ in range(MOST_ATTEMPTS):
        assert claim(run.pk)
        clock.shift(LEASE + SECOND)
        sweep()
    assert status(run) == Status.CRASHED


def test_a_lost_message_is_sent_again(run, clock, sent, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        sweep()
        clock.shift(RESEND_AFTER)
        sweep()
        sweep()
    assert sent == [(run.pk, "batch")]


def test_a_slow_run_does_not_undo_a_later_one(run, clock):
    slow = claim(run.pk)
    clock.shift(SECOND)
    requests.submit(Submission("crr-results", auction_files(beta_crr="1")))
    work()
    publish(slow, A_TABLE, Provenance.IMPORTED)
    assert (status(run), Posting.objects.filter(run=run).count()) == (Status.OVERTAKEN, 0)


@pytest.mark.parametrize(
    ("module", "step"), [(publishing, "draft"), (publishing, "finish"), (execution, "publish")]
)
def test_a_crash_at_any_step_posts_nothing_and_is_logged(run, monkeypatch, module, step):
    def fail(*_, **__):
        raise ZeroDivisionError("a bug")

    monkeypatch.setattr(module, step, fail)
    execute(run.pk)
    assert (status(run), Posting.objects.count()) == (Status.CRASHED, 0)
    assert "a bug" in Run.objects.get().log


def test_a_month_waits_for_its_days_and_runs_once_for_all_of_them(db):
    for days in range(3):
        start = timezone.now().replace(second=0) + timedelta(days=days)
        requests.submit(Submission("gredp", steady_fleet({("R", "Q"): 100}, start)))
    month = Run.objects.get(kind="gredp-month")
    assert claim(month.pk) is None
    work()
    assert (status(month), month.inputs.count()) == (Status.SUCCEEDED, 3)
