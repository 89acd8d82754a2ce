"""The stored GREDP deliveries, requests and decisions that bear on a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl
from django.core.files.storage import default_storage

from portal.intake.expiry import require_kept
from portal.intake.models import Input, InputQuerySet, with_decisions
from portal.participants import register
from settlements.clock import DAY, Period
from settlements.formats.layout import Layout
from settlements.formats.streams import Stream
from settlements.performance import layouts
from settlements.performance.base_points import NO_BASE_POINTS, in_order
from settlements.performance.fleet import Fleet
from settlements.performance.registration import NO_RESOURCES, listed_on
from settlements.performance.telemetry import Feed

DELIVERY, REQUEST, DECISION = "gredp", "gredp-request", "gredp-decision"


@dataclass(frozen=True, eq=False)
class Case:
    """A QSE's request, and the monitor's decisions on it, oldest first."""

    request: Input
    decisions: list[Input]

    @property
    def is_recalculation(self) -> bool:
        return self.request.rows()["kind"][0] not in layouts.EVENT_KINDS

    @property
    def status(self) -> str:
        """A documented derate counts until the monitor refuses it. A recalculation waits for the monitor."""
        if self.decisions:
            return str(self.decisions[-1].rows()["decision"][0])
        return "awaiting a decision" if self.is_recalculation else "in effect"

    def events(self) -> pl.DataFrame:
        kind = pl.lit("recalculation") if self.is_recalculation else pl.col("kind")
        return self.request.rows().select(
            "start",
            "end",
            kind=kind,
            qse=pl.lit(str(self.request.owner)),
            resource="entity",
            deviation_hz=pl.lit(None, pl.Float64),
            withdrawn=self.status not in ("granted", "in effect"),
            unreviewed=not self.decisions,
        )


def cases_of(inputs: Iterable[Input]) -> list[Case]:
    return [Case(*each) for each in with_decisions(inputs, REQUEST, DECISION)]


def inputs_near(period: Period, simulated: bool) -> InputQuerySet:
    inputs = Input.objects.filter(kind__in=[DELIVERY, REQUEST, DECISION], simulated=simulated)
    return inputs.overlapping(period).order_by("id")


def registered_resources(inputs: Iterable[Input]) -> pl.DataFrame:
    """Oldest first. A dated row replaces the one for the same Resource and first day."""
    rows = pl.concat([NO_RESOURCES, *map(_resources, inputs)], how="diagonal")
    dated = pl.col("dated").fill_null(False)
    return rows.with_columns(dated).filter(
        ~dated | pl.struct("resource", "first_day", "dated").is_last_distinct()
    )


def deliveries_with(layout: Layout, simulated: bool) -> InputQuerySet:
    inputs = Input.objects.filter(kind=DELIVERY, simulated=simulated, tables__has_key=layout.title)
    return inputs.order_by("id")


def listings(simulated: bool) -> InputQuerySet:
    return deliveries_with(layouts.RESOURCES, simulated)


def resources_on(registered: pl.DataFrame, day: date, simulated: bool) -> pl.DataFrame:
    """The register names each Resource's QSE."""
    qse = pl.col("resource").replace_strict(
        register.qse_of(day, simulated), default=None, return_dtype=pl.String
    )
    return listed_on(registered, day).with_columns(qse=qse)


def key_of(layout: Layout) -> pl.Expr:
    """A QSE's code may be written in any letter case."""
    return pl.struct(pl.col(name).str.to_uppercase() if name == "qse" else name for name in layout.key)


def combined(inputs: Sequence[Input], layout: Layout) -> pl.DataFrame | None:
    """Of rows with the same key, the later delivery's counts."""
    parts = [each.table(layout.title) for each in inputs if layout.title in each.tables]
    if not parts:
        return None
    return pl.concat(parts, how="diagonal").filter(key_of(layout).is_last_distinct()).collect()


def table_near(period: Period, simulated: bool, layout: Layout) -> pl.DataFrame | None:
    return combined(list(deliveries_with(layout, simulated).overlapping(period)), layout)


def telemetry_days(delivery: Input) -> set[date]:
    return {
        date.fromisoformat(name.split("/")[1]) for name in delivery.tables if name.startswith("telemetry/")
    }


def is_estimate(delivery: Input) -> bool:
    return bool(_resources(delivery)["estimate"].any())


def fleet_of(inputs: Sequence[Input], day: date, simulated: bool) -> Fleet:
    registered = registered_resources(each for each in inputs if each.kind == DELIVERY)
    return fleet_with(resources_on(registered, day, simulated), inputs, day)


def fleet_with(resources: pl.DataFrame, inputs: Sequence[Input], day: date | None) -> Fleet:
    """Without a day, it has no telemetry. Measured data is never mixed with an estimate's."""
    runs, feeds = [], []
    for each in (each for each in inputs if each.kind == DELIVERY):
        estimate = is_estimate(each)
        usable = frozenset(resources.filter(estimate=estimate)["resource"])
        if "base_points" in each.tables:
            runs.append(
                each.table("base_points")
                .with_columns(pl.col("resource").cast(pl.Categorical))
                .filter(pl.col("resource").is_in(list(usable)))
                .collect()
            )
        # Only an estimate's interpolation looks into the next day. Format 0.1 had one table, of no day.
        days = ["", *(str(day + n * DAY) for n in range(-1, 1 + estimate))] if day else []
        for name, path in sorted(each.tables.items()):
            title, of_day = f"{name}/".split("/")[:2]
            if title == "telemetry" and of_day in days:
                require_kept(each, name)
                feeds.append((of_day, Feed(Stream(str(each), partial(default_storage.open, path)), usable)))
    base_points = pl.concat([NO_BASE_POINTS, *runs], how="diagonal").with_columns(
        pl.col("at_snapshot").fill_null(False)
    )
    small = {layout.title: rows for layout in layouts.SMALL if (rows := combined(inputs, layout)) is not None}
    if cases := cases_of(inputs):
        recorded = [small[layouts.EVENTS.title]] if layouts.EVENTS.title in small else []
        small[layouts.EVENTS.title] = pl.concat(
            [*recorded, *(each.events() for each in cases)], how="diagonal"
        )
    in_time = [feed for _, feed in sorted(feeds, key=lambda pair: pair[0])]
    return Fleet(resources, in_order(base_points.unique(["resource", "time"], keep="last")), in_time, small)


def _resources(delivery: Input) -> pl.DataFrame:
    if "resources" not in delivery.tables:
        return NO_RESOURCES
    rows = delivery.table("resources")
    if "qses" in delivery.tables:  # Format 0.1 listed each Resource's days in a table of their own.
        rows = (
            rows.join(delivery.table("qses"), on="resource")
            .rename({"day": "first_day"})
            .with_columns(last_day="first_day")
        )
    return rows.collect()
