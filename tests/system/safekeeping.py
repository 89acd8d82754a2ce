"""What tests/system/test_safekeeping.py runs inside an installation, through `nodal-mis shell`."""

import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import time_machine
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from portal.postings.compaction import compact
from portal.postings.models import ExpiredPosting, Posting
from portal.reports import CATALOG
from portal.runs.models import UNFINISHED, Run, Status
from portal.safekeeping import retention
from portal.safekeeping.models import Removal
from settlements.clock import DAY, SCED_INTERVAL, day_start, operating_day
from tests.portal.history import post
from tests.promises.store_home import served
from tests.promises.test_stored_homes import contains
from tests.system.processes import Installation

REPORT = "day-ahead-prices"
"""No stored home has any."""


def keep_busy():
    """Two publishers, compaction and retention, with days going by quickly, until there is a file `stop`.

    Once retention has deleted a file they rest, except while a backup is being written.
    """
    # A backup can catch these publishers' Runs midway. No worker will finish them, and retention would wait.
    Run.objects.filter(kind="test", status__in=UNFINISHED).update(status=Status.OVERTAKEN)
    stop, is_busy, prices = Path("stop"), Path("busy"), itertools.count()
    start = max(timezone.now(), Posting.objects.latest("sequence").posted_at)

    def goes_on():
        while is_busy.exists() and not stop.exists() and not Path("backups/snapshots/.unfinished").exists():
            time.sleep(0.02)
        return not stop.exists()

    def publish(interval):
        while goes_on():
            for days_ago in (0, 2):  # The second corrects a packed day.
                when = day_start(operating_day(timezone.now()) - days_ago * DAY) + interval * SCED_INTERVAL
                posting = post(REPORT, when, {"settlement_point": ["A"], "price": [float(next(prices))]})
                with Path("posted").open("a") as log:
                    log.write(f"{posting.uid}\n" if posting else "")  # Its day may have expired by now.
            time.sleep(0.1)

    def keep_house():
        while goes_on():
            clock.shift(2 * DAY)
            compact(CATALOG[REPORT], False, operating_day(timezone.now()) - 2 * DAY)
            list(retention.apply())
            if Removal.objects.filter(what="files", count__gt=0, day__gt=operating_day(start)).exists():
                is_busy.touch()
            time.sleep(0.1)

    with time_machine.travel(start) as clock, ThreadPoolExecutor() as threads:
        for each in [threads.submit(publish, 0), threads.submit(publish, 1), threads.submit(keep_house)]:
            each.result()


class InProcess(Installation):
    def __init__(self):
        pass

    def get(self, url, token):
        response = Client(headers={"Authorization": f"Bearer {token}", "Host": "localhost"}).get(url)
        assert response.status_code == 200, response.content
        return response.getvalue()


def restore_and_check():
    """The folder `backups` must hold all that `served.json` shows, and each posting listed in `seen`."""
    call_command("restore", "backups")
    call_command("verify")
    for token, then in json.loads(Path("served.json").read_text()).items():
        assert contains(served(InProcess(), token, len(then["postings"])), then)
    seen = Path("seen").read_text().split() if Path("seen").exists() else []
    assert sum(each.objects.filter(uid__in=seen).count() for each in (Posting, ExpiredPosting)) == len(seen)
