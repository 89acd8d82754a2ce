"""Retries and time limits, in one process. `tests/faults` does the same to real ones."""

import errno
import smtplib

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import OperationalError

from portal.config.celery import app
from portal.config.run_limits import read_limits
from portal.intake.submission import Submission
from portal.jobs import execute as execution
from portal.jobs import requests
from portal.jobs.execute import JOBS, execute, sweep
from portal.jobs.real_time.schedule import request_due_sced
from portal.models import Posting, Run
from portal.runs import watchdog
from portal.runs.leases import claim
from portal.runs.queueing import MOST_ATTEMPTS
from portal.runs.retries import PATIENCE
from settlements.clock import SCED_INTERVAL
from tests.samples import auction_files

FULL = OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def run(db):
    return requests.submit(Submission("crr-results", auction_files())).runs[0]


def meeting(error, run):
    def fail(*_):
        raise error

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(execution, "_compute_and_publish", fail)
        execute(run.pk)
    return Run.objects.get(pk=run.pk)


def test_a_passing_fault_costs_no_attempt(run):
    for error in [FULL, OperationalError("the server closed the connection")] * MOST_ATTEMPTS:
        waiting = meeting(error, run)
        assert (waiting.status, waiting.attempts, str(error) in waiting.log) == ("queued", 0, True)
    execute(run.pk)
    assert Run.objects.get(pk=run.pk).status == "succeeded"
    assert Posting.objects.exists()


def test_a_fault_that_never_passes_ends_the_run_after_a_day(run, clock):
    for _ in range(2):
        assert meeting(FULL, run).status == "queued"
        clock.shift(PATIENCE / 2)
    assert meeting(FULL, run).status == "crashed"


@pytest.mark.parametrize("error", [FileNotFoundError("inputs/ab"), smtplib.SMTPRecipientsRefused({})])
def test_a_lost_file_or_refused_mail_is_not_tried_again(run, error):
    assert meeting(error, run).status == "crashed"


def test_an_old_interval_makes_way_for_the_current_one(real_time, clock):
    for _ in range(2):
        clock.shift(SCED_INTERVAL * 1.01)
        request_due_sced()
    sweep()
    waiting = Run.objects.filter(kind="sced", status="queued").order_by("period_start")
    assert [each.queue for each in waiting] == ["catchup", "realtime"]


def test_the_sweeper_leaves_the_run_of_a_living_worker(run):
    with watchdog.watched(claim(run.pk)):
        sweep()
    watchdog.stop_timer()
    assert Run.objects.get(pk=run.pk).status == "running"


def test_a_run_goes_ahead_where_no_note_can_be_kept(run, settings, tmp_path):
    settings.MIS_HOME = tmp_path
    (tmp_path / "running").touch()
    execute(run.pk, watchdog.watched)
    watchdog.stop_timer()
    assert Run.objects.get(pk=run.pk).status == "succeeded"


def test_limits_are_read_by_kind():
    limits = read_limits(" sced = 90, default=60,")
    assert (limits["sced"], limits["default"], limits["look-ahead"]) == (90, 60, 270)


@pytest.mark.parametrize(
    "text", ["sced", "sced=0", "sced=-1", "sced=1.5", "sced=" + "9" * 30, "scad=9", "=9"]
)
def test_a_bad_limit_is_refused(settings, text):
    with pytest.raises(ImproperlyConfigured, match="MIS_RUN_LIMITS"):
        settings.MIS_RUN_LIMITS = read_limits(text)
        watchdog.refuse_unknown_limits(JOBS)


def test_an_input_is_accepted_while_the_broker_is_down(db, monkeypatch, django_capture_on_commit_callbacks):
    def refuse(*_, **__):
        raise ConnectionRefusedError

    monkeypatch.setattr(app, "send_task", refuse)
    with django_capture_on_commit_callbacks(execute=True) as nudges:
        receipt = requests.submit(Submission("crr-results", auction_files()))
    assert (bool(nudges), [run.status for run in receipt.runs]) == (True, ["queued"])
