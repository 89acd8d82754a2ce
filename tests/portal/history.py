"""A few postings over the days around the autumn clock change, published with no market behind them."""

import uuid
from datetime import date, timedelta

import polars as pl
from django.utils import timezone

from portal.jobs.compaction import request_due_compactions
from portal.participants import register
from portal.postings.models import Provenance
from portal.postings.publish import publish
from portal.reports import CATALOG
from portal.runs.models import Run, Status
from settlements.clock import DAY, HOUR, SCED_INTERVAL, Period, central_iso, day_start
from settlements.results import Table
from tests.portal.market import work

FIRST_DAY = date(2025, 11, 1)
# The second day has 25 hours. Each day's first and last intervals are here.
TIMES = [
    day_start(FIRST_DAY),
    day_start(FIRST_DAY + DAY) - SCED_INTERVAL,
    day_start(FIRST_DAY + DAY),
    day_start(FIRST_DAY + DAY) + 2 * HOUR,
    day_start(FIRST_DAY + 2 * DAY) - SCED_INTERVAL,
    day_start(FIRST_DAY + 2 * DAY),
]
POINTS = {"RN_b": "RN", "HB_1": "HU", "RN_A": "RN", 'é "x"\t': "LZ"}
UNITS = {"BETA_UNIT": "BETA", "ALPHA_UNIT": "ALPHA"}


def register_units():
    register.represent_from(FIRST_DAY - DAY, UNITS, simulated=False)


def post(slug, time, rows, simulated=False, period=None, subject=None):
    """Posting for a time again corrects it. Columns that `rows` lacks are empty."""
    report = CATALOG[slug]
    run = Run.objects.create(
        kind="test",
        key=uuid.uuid4().hex,
        topic=report.topic,
        simulated=simulated,
        subject=subject or central_iso(time),
        period_start=time,
        period_end=time + SCED_INTERVAL,
        status=Status.RUNNING,
        lease=uuid.uuid4(),
        started_at=timezone.now(),
    )
    absent = {each.name: pl.lit(None, each.dtype) for each in report.columns if each.name not in rows}
    table = pl.DataFrame(rows).with_columns(**{"run_time": pl.lit(time)} if "run_time" in absent else {})
    table = table.with_columns(**{name: value for name, value in absent.items() if name not in table})
    publish(run, [(report, Table(table, period=period))], Provenance.COMPUTED)
    return run.postings.order_by("sequence").last()


def post_prices(time, price, **options):
    rows = {"settlement_point": list(POINTS), "settlement_point_type": list(POINTS.values())}
    return post("lmps", time, rows | {"lmp": [price + n / 100 for n in range(len(POINTS))]}, **options)


def post_base_points(time, mw, units=UNITS):
    return post("base-points", time, {"resource": list(units), "base_point": [float(mw)] * len(units)})


def post_every_time():
    return [post_prices(time, price) for price, time in enumerate(TIMES)]


def hours_from(time, hours):
    return Period(time, time + timedelta(hours=hours))


def compact_all():
    request_due_compactions()
    work()
