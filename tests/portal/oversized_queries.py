"""Asks for rows past each real limit on a query, in a process whose memory and CPU time are capped.

The portal holds ten weeks of projections at 17,000 Settlement Points: 4.1 billion rows. Every posting names
the file of the first, so that making them is quick. Reading them would take as long as if each had its own.
"""

import copy
import os
import uuid

import django
import polars as pl

from settlements.clock import SCED_INTERVAL
from tests.capped import print_answers

POINTS, AHEAD, RUNS = 17_000, 12, 70 * 288
PAGE = "/reports/projected-lmps/?from=2025-11-01"
ROWS = "/api/v1/reports/projected-lmps/rows"
ERCOTS = "/api/public-reports/np6-970-cd/rtd_lmp_node_zone_hub"
TOO_WIDE = "The filters pass over more than 200,000,000 rows"
CASES = [
    (f"{PAGE}&settlement_point=RN_1", 200, TOO_WIDE),
    (f"{ROWS}.xlsx?settlement_point=RN_1", 400, TOO_WIDE),
    (f"{ROWS}.xml?interval=99", 400, TOO_WIDE),
    (PAGE, 200, "More than 1,000,000 rows match"),
    (f"{ROWS}.xlsx", 400, "More than 250,000 rows match"),
    (f"{ERCOTS}?LMPFrom=1000", 400, "would search more than 200,000,000 rows"),
    (f"{ERCOTS}?settlementPoint=RN_1", 400, "would search more than 4,000,000,000 rows"),
    (f"{ERCOTS}?LMPFrom=0&RTDTimestampTo=2025-11-03", 400, "More than 2,000,000 rows match"),
]


def post_ten_weeks():
    from portal.postings.models import Posting
    from tests.portal.history import TIMES, post

    row = pl.int_range(POINTS * AHEAD)
    rows = pl.select(
        interval=row // POINTS + 1,
        interval_start=TIMES[0] + pl.duration(minutes=5 * (row // POINTS + 1)),
        settlement_point=pl.format("RN_{}", row % POINTS),
        settlement_point_type=pl.lit("RN"),
        lmp=row % 9973 / 100,
    )
    postings = [post("projected-lmps", TIMES[0], rows)]
    for _ in range(RUNS - 1):
        postings.append(later := copy.copy(postings[-1]))
        later.pk, later.uid, later.sequence = None, uuid.uuid4(), later.sequence + 1
        later.period_start, later.period_end = later.period_end, later.period_end + SCED_INTERVAL
    Posting.objects.bulk_create(postings[1:])


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    from django.core.management import call_command
    from django.test import Client

    call_command("migrate", verbosity=0)
    post_ten_weeks()
    answers = (Client(SERVER_NAME="localhost").get(url) for url, *_ in CASES)
    print_answers(((each.status_code, each.text) for each in answers), most_mib=1024, most_seconds=10)
