"""The stored real-time tables that bear on a period."""

from collections.abc import Iterable, Sequence
from datetime import timedelta

import polars as pl
from django.db.models import Q

from portal.intake.models import Input, InputQuerySet
from portal.participants.models import Participant, Representation
from settlements.clock import DAY, INSTANT, SCED_INTERVAL, Period, day_start
from settlements.dispatch.inputs.catalog import TABLES
from settlements.dispatch.inputs.offers import OFFERS, OUTPUT_SCHEDULES
from settlements.dispatch.inputs.system import LOAD_FORECAST
from settlements.dispatch.inputs.table import UNTIL_REPLACED, Conditions, InputTable


def inputs_for(tables: Sequence[InputTable], period: Period, simulated: bool) -> InputQuerySet:
    reaching = Q(pk__in=[])
    for table in tables:
        lingers = timedelta() if table.has_spans else table.hold
        reaching |= Q(kind=table.name, period_end__gt=period.start - lingers)
    return Input.objects.filter(reaching, simulated=simulated, period_start__lt=period.end).order_by("id")


def forecasts_for(period: Period, simulated: bool) -> list[Input]:
    """Back to the newest that covers the whole period.

    One that starts within the period, and arrived after that began, was made for a later run.
    """
    known = Q(period_start__lte=period.start) | Q(received_at__lt=period.start)
    chosen: list[Input] = []
    for forecast in inputs_for([LOAD_FORECAST], period, simulated).filter(known).reverse():
        chosen.insert(0, forecast)
        if forecast.period_start <= period.start and forecast.period_end >= period.end:
            break
    return chosen


def conditions_of(inputs: Iterable[Input]) -> Conditions:
    """A QSE's rows count only from their receipt, and only while the Resource is its own."""
    tables = sorted((each for each in inputs if each.kind in TABLES), key=lambda each: each.pk)
    owned = [each for each in tables if each.owner_id]
    represented = (
        _represented({each.owner_id for each in owned}, owned[0].simulated) if owned else pl.DataFrame()
    )
    parts: dict[str, list[pl.DataFrame]] = {}
    for each in tables:
        rows, earlier = each.rows(), parts.setdefault(each.kind, [])
        if each.owner_id:
            rows = _while_its_own(rows, each, represented)
        if each.kind == LOAD_FORECAST.name:
            # A finer, older forecast must not show through between a newer one's rows.
            outside = ~pl.col("time").is_between(each.period_start, each.period_end - SCED_INTERVAL)
            earlier[:] = [older.filter(outside) for older in earlier]
        earlier.append(rows)
    return Conditions({kind: pl.concat(frames, how="diagonal_relaxed") for kind, frames in parts.items()})


def _while_its_own(rows: pl.DataFrame, delivery: Input, represented: pl.DataFrame) -> pl.DataFrame:
    own = rows.join(represented.filter(qse=delivery.owner_id), on="resource", maintain_order="left")
    if not TABLES[delivery.kind].has_spans:
        return own.filter(pl.col("time").is_between("since", "until", closed="left")).select(rows.columns)
    start = pl.max_horizontal("start", "since").clip(lower_bound=delivery.received_at)
    own = own.with_columns(start=start, end=pl.min_horizontal("end", "until"))
    return own.filter(pl.col("start") < pl.col("end")).select(rows.columns)


def _represented(qses: set[int | None], simulated: bool) -> pl.DataFrame:
    spans = Representation.objects.filter(qse__in=qses, resource__simulated=simulated)
    rows = [
        (qse, resource, day_start(first), day_start(last + DAY) if last else UNTIL_REPLACED)
        for qse, resource, first, last in spans.values_list("qse", "resource__name", "first_day", "last_day")
    ]
    return pl.DataFrame(
        rows, {"qse": pl.Int64, "resource": pl.String, "since": INSTANT, "until": INSTANT}, orient="row"
    )


def offers_in_force(qse: Participant, period: Period) -> pl.DataFrame:
    """The offers and Output Schedules that the QSE itself submitted. The operator's are not its Inputs.

    `mw` and `price` are lists. An Output Schedule has one `mw`, and no `curve` or `price`.
    """
    conditions = conditions_of(
        inputs_for([OFFERS, OUTPUT_SCHEDULES], period, qse.simulated).filter(owner=qse)
    )
    points = pl.List(pl.Float64)
    schema = {"resource": pl.String(), "curve": pl.String(), "start": INSTANT, "end": INSTANT}
    parts = [pl.DataFrame(schema=schema | {"mw": points, "price": points})]
    if conditions.has(OFFERS):
        parts.append(conditions.during(OFFERS, period).select(parts[0].columns))
    if conditions.has(OUTPUT_SCHEDULES):
        schedules = conditions.during(OUTPUT_SCHEDULES, period)
        parts.append(schedules.select("resource", "start", "end", pl.concat_list("mw")))
    return pl.concat(parts, how="diagonal_relaxed").sort("start", "resource", "curve", nulls_last=True)
