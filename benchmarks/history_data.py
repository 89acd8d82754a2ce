"""Fills an installation with ERCOT-size history: `python -m benchmarks.history_data DAYS`.

Rows are inserted in bulk, in the layout that publication gives them, and packed by the portal's own Runs.
Prices are random, so they compress badly. Checksums are left blank, since no benchmark fetches a posting.
"""

import sys
from datetime import date, datetime
from pathlib import Path

import numpy as np
import polars as pl
from django.db import connection, transaction

from benchmarks.home import open_home
from settlements.clock import DAY, SCED_INTERVAL, Period, central_iso

POINTS, AHEAD, QSES, RESOURCES = 1000, 12, 200, 1200
LAST_DAY = date(2025, 1, 31)
_POSTINGS = """
INSERT INTO portal_posting (
    uid, owner_id, topic, simulated, subject, period_start, period_end, sequence, posted_at, report, area,
    provenance, run_id, supplied, notes, row_count, sha256, csv_version, file, first_row, reason)
SELECT
    gen_random_uuid(), owner, topic, true, subject, period_start, period_end, %(sequence)s + n, %(posted_at)s,
    %(report)s, %(area)s, 'simulated', id, true, '[]', %(rows)s, repeat('0', 64), 1, %(file)s,
    (n - 1) * %(rows)s, ''
FROM portal_run, unnest(%(owners)s::bigint[]) WITH ORDINALITY AS owners(owner, n) WHERE id = %(run)s
"""


def point_name(number: int) -> str:
    return f"RN_{number:04}"


def period_of(days: int) -> Period:
    return Period.of_days(LAST_DAY - (days - 1) * DAY, LAST_DAY)


def fill(days: int) -> None:
    # Models can be imported only once Django has its home.
    from portal.jobs.compaction import request_due_compactions
    from portal.jobs.execute import execute
    from portal.models import FeedHead, LongestPeriod, Participant, Run
    from portal.reports import CATALOG
    from portal.storage.files import store_table

    qses = Participant.objects.bulk_create(
        Participant(code=f"QSE_{n:03}", simulated=True) for n in range(QSES)
    )
    owners: dict[str, list[int | None]] = {
        "base-points": [each.pk for each in qses],
        "projected-lmps": [None],
    }
    shapes = {slug: _shape(slug) for slug in owners}
    head = FeedHead(pk=1)
    with transaction.atomic(), connection.cursor() as cursor:
        for time in period_of(days).steps(SCED_INTERVAL):
            for number, (slug, shape) in enumerate(shapes.items(), 1):
                report, head.posted_at = CATALOG[slug], time + number * SCED_INTERVAL / 100
                run = Run.objects.create(
                    kind=report.job,
                    key=f"{slug}:{time}",
                    topic=report.topic,
                    status="succeeded",
                    rules={"rulebook": "current", "parameters": {}},
                    simulated=True,
                    subject=central_iso(time),
                    period_start=time,
                    period_end=time + SCED_INTERVAL,
                )
                values = {
                    "run": run.pk,
                    "report": slug,
                    "area": report.area.value,
                    "file": store_table(f"postings/{slug}", _rows(shape, time)),
                    "owners": owners[slug],
                    "rows": shape.height // len(owners[slug]),
                    "sequence": head.sequence,
                    "posted_at": head.posted_at,
                }
                cursor.execute(_POSTINGS, values)  # type: ignore[arg-type]
                head.sequence += len(owners[slug])
        head.save()
        LongestPeriod.objects.bulk_create(LongestPeriod(slug, SCED_INTERVAL) for slug in owners)
    connection.cursor().execute("VACUUM ANALYZE")
    request_due_compactions()
    while queued := Run.objects.filter(status="queued").first():
        execute(queued.pk)
        request_due_compactions()
    assert not Run.objects.exclude(status="succeeded").values_list("log")
    connection.cursor().execute("ANALYZE portal_compaction")


def _shape(slug: str) -> pl.DataFrame:
    """The report's columns, with what is the same in every run filled in."""
    from portal.reports import CATALOG

    known = pl.DataFrame(
        {"resource": [f"UNIT_{n:04}" for n in range(RESOURCES)], "status": "ON", "proxy": False}
    )
    if slug == "projected-lmps":
        points = pl.DataFrame(
            {"settlement_point": map(point_name, range(POINTS)), "settlement_point_type": "RN"}
        )
        known = pl.DataFrame({"interval": range(1, AHEAD + 1)}).join(
            points, how="cross", maintain_order="left_right"
        )
    known = known.with_columns(provenance=pl.lit("simulated"))
    columns = CATALOG[slug].all_columns
    absent = (pl.lit(None, each.dtype).alias(name) for name, each in columns.items() if name not in known)
    return known.with_columns(absent).select(list(columns))


def _random(time: datetime) -> np.random.Generator:
    return np.random.default_rng(int(time.timestamp()))


def _prices(time: datetime) -> tuple[np.ndarray, np.ndarray]:
    """A run's system lambda for each interval, and its LMP for each interval and point."""
    random = _random(time)
    system_lambda = random.normal(30, 8, AHEAD)
    return system_lambda, system_lambda[:, None] + random.normal(0, 3, (AHEAD, POINTS))


def _rows(shape: pl.DataFrame, time: datetime) -> pl.DataFrame:
    rows = shape.with_columns(run_time=pl.lit(time))
    if "lmp" in shape:
        system_lambda, lmp = _prices(time)
        numbers = {"system_lambda": system_lambda.repeat(POINTS), "lmp": lmp.ravel()}
        rows = rows.with_columns(interval_start=pl.lit(time) + pl.col("interval") * pl.lit(SCED_INTERVAL))
    else:
        numbers = dict(zip(("base_point", "hdl"), _random(time).uniform(0, 500, (2, RESOURCES)), strict=True))
    return rows.with_columns(pl.Series(name, each).cast(shape.schema[name]) for name, each in numbers.items())


def write_sorted_prices(days: int, file: Path) -> None:
    """The same projections as one file, in order of Settlement Point and time, with Polars' defaults."""
    times = period_of(days).steps(SCED_INTERVAL)
    lambdas, lmps = np.empty((len(times), AHEAD)), np.empty((POINTS, len(times), AHEAD))
    for number, time in enumerate(times):
        lambdas[number], lmps[:, number].T[:] = _prices(time)
    row = pl.col("index").cast(pl.Int64)
    run_time = pl.lit(times[0]) + row // AHEAD % len(times) * pl.lit(SCED_INTERVAL)
    names = pl.Series(map(point_name, range(POINTS)))
    system_lambda = pl.Series(lambdas.ravel()).cast(pl.Decimal(38, 5))
    rows = pl.LazyFrame({"lmp": lmps.ravel()}).with_row_index()
    rows.select(
        run_time=run_time,
        interval=row % AHEAD + 1,
        interval_start=run_time + (row % AHEAD + 1) * pl.lit(SCED_INTERVAL),
        settlement_point=(row // lambdas.size).map_batches(names.gather, pl.String, is_elementwise=True),
        settlement_point_type=pl.lit("RN"),
        lmp=pl.col("lmp").cast(pl.Decimal(38, 2)),
        system_lambda=(row % lambdas.size).map_batches(
            system_lambda.gather, system_lambda.dtype, is_elementwise=True
        ),
        provenance=pl.lit("simulated"),
    ).sink_parquet(file)


if __name__ == "__main__":
    open_home()
    fill(int(sys.argv[1]))
