"""Real threads on PostgreSQL, where transactions commit in any order."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from portal.intake import accept
from portal.intake.submission import Submission
from portal.jobs import requests
from portal.jobs.execute import execute
from portal.models import Input, Posting, Run
from portal.postings import publish
from tests.samples import auction_files

pytestmark = [pytest.mark.services, pytest.mark.django_db(transaction=True)]


@pytest.fixture(autouse=True)
def postgresql(unavailable, monkeypatch):
    if connection.vendor != "postgresql":
        unavailable("needs PostgreSQL; set TEST_DATABASE_URL")
    monkeypatch.setattr("portal.runs.queueing._nudge", lambda *_: None)


def in_a_worker(pk):
    try:
        execute(pk)
    finally:
        connection.close()


def test_a_poller_gets_each_posting_once_while_workers_race(client, monkeypatch):
    for year in range(2013, 2025):
        requests.submit(Submission("crr-results", auction_files(year)))
    finish = publish.finish

    def slow_to_commit(run, *rest):
        finish(run, *rest)
        time.sleep(0.3 * (run.pk % 3 == 0))

    monkeypatch.setattr(publish, "finish", slow_to_commit)
    seen, cursor = [], ""
    with ThreadPoolExecutor(6) as workers:
        tasks = [workers.submit(in_a_worker, run.pk) for run in Run.objects.order_by("id") for _ in range(2)]
        while True:
            finished = all(task.done() for task in tasks)
            page = client.get(f"/api/v1/feed/?limit=1000&after={cursor}").json()
            seen, cursor = seen + [each["id"] for each in page["results"]], page["cursor"]
            if finished:
                break
    assert [task.exception() for task in tasks] == [None] * 24
    assert set(Run.objects.filter(kind="crr-disclose").values_list("status", "attempts")) == {
        ("succeeded", 1)
    }
    assert seen == [str(each.uid) for each in Posting.objects.filter(area="public").order_by("sequence")]
    assert len(seen) == 12 * 7


def test_the_same_files_sent_twice_at_once_are_stored_once(monkeypatch):
    record = accept.Examined.record

    def slow_to_store(*arguments):
        time.sleep(0.3)
        return record(*arguments)

    def send(_):
        try:
            return requests.submit(Submission("crr-results", auction_files())).is_new
        finally:
            connection.close()

    monkeypatch.setattr(accept.Examined, "record", slow_to_store)
    with ThreadPoolExecutor(2) as senders:
        assert sorted(senders.map(send, range(2))) == [False, True]
    assert Input.objects.count() == 1
