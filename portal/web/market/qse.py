"""A QSE's Base Points and latest statements."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import polars as pl
from django.urls import reverse
from django.utils import timezone

from portal.participants.models import User
from portal.postings.rows import all_rows
from portal.postings.statements import Statement, statements_for
from portal.reports.declaration import Lines
from portal.web.market.actions import MOST_OF_A_KIND, RECENT, Action, counted, some_of
from portal.web.market.figures import in_panel
from portal.web.market.latest import Latest
from portal.web.parts.charts import Chart, lines
from portal.web.parts.tags import dollars
from settlements.clock import HOUR, SCED_INTERVAL

MOST_RESOURCES = 250
_INTERVALS_AHEAD = (1, 3, 6, 12)
_STATEMENTS = 5


@dataclass(frozen=True, eq=False)
class BasePoints:
    latest: Latest
    is_current: bool
    """False if SCED has run since without dispatching any of the QSE's Resources."""
    projection: Latest | None
    times: list[datetime]
    rows: list[dict[str, Any]]
    """`ahead` has a projected Base Point, or None, for each of `times`."""
    count: int
    chart: Chart | None


def base_points(user: User, simulated: bool) -> BasePoints | None:
    if (latest := Latest.of("base-points", user, simulated, row_count__gt=0)) is None:
        return None
    time, solved = latest.posting.period_start, Latest.of("zone-load", user, simulated)
    # The look-ahead follows by some seconds. Until then, the one before it stands in.
    projection = Latest.of("projected-base-points", user, simulated, period_start__gte=time - SCED_INTERVAL)
    past = all_rows(replace(latest.query, start=time - HOUR)).select(
        "resource", "base_point", time="run_time"
    )
    ahead = past.clear()
    if projection:
        ahead = projection.rows.select("resource", "base_point", time="interval_start").filter(
            pl.col("time") > time
        )
    times = _times_shown(time, set(ahead["time"]))
    projected = {(resource, at): mw for resource, mw, at in ahead.filter(pl.col("time").is_in(times)).rows()}
    rows = [
        row | {"ahead": [projected.get((row["resource"], at)) for at in times]}
        for row in latest.rows.sort("resource").head(MOST_RESOURCES).to_dicts()
    ]
    spec = Lines("time", "base_point", "resource")
    chart = lines(spec, pl.concat([past, ahead]), "Base Point (MW)", time if ahead.height else None)
    if chart and chart.caption:
        chart = replace(chart, caption=f"The {len(chart.figure['data'])} largest Resources.")
    is_current = solved is None or solved.posting.period_start <= time
    chart = in_panel(chart, "The last hour and the next", simulated)
    return BasePoints(latest, is_current, projection, times, rows, latest.rows.height, chart)


def _times_shown(run_time: datetime, projected: set[datetime]) -> list[datetime]:
    """A few of them. If the projection ends sooner, its last stands in for the later ones."""
    if not projected:
        return []
    return sorted({min(run_time + n * SCED_INTERVAL, max(projected)) for n in _INTERVALS_AHEAD} & projected)


def failed_checks(user: User, dispatch: BasePoints) -> list[Action]:
    """What the latest run found wrong with a Resource's COP, telemetry or offer."""
    query, time = dispatch.latest.query, dispatch.latest.posting.period_start
    notices = Latest.of("resource-notices", user, query.simulated, period_start__gte=time)
    if notices is None:
        return []
    url = reverse("report", args=["resource-notices"], query={"series": query.series})
    alike = notices.rows.group_by("finding", maintain_order=True).agg("resource")
    actions = [
        Action("warn", "Dispatch", f"{_named(resources)}: {finding}", url, query.simulated)
        for finding, resources in alike.rows()
    ]
    return some_of(actions, url)


def _named(resources: list[str]) -> str:
    return resources[0] + (f" and {counted(len(resources) - 1, 'other')}" if resources[1:] else "")


def latest_statements(user: User) -> list[Statement]:
    postings = statements_for(user).standing().filter(row_count__gt=0).order_by("-period_start")
    return [Statement(each, user) for each in postings[:_STATEMENTS]]


def changed_amounts(user: User) -> Iterator[Action]:
    """The latest statements that replace an earlier one of their day."""
    recent = (
        statements_for(user).standing().filter(replaces__isnull=False, posted_at__gt=timezone.now() - RECENT)
    )
    for each in (Statement(posting, user) for posting in recent.order_by("-sequence")[:MOST_OF_A_KIND]):
        if each.issued and not each.blocked and each.issued["version"] > 1 and each.issued["change"]:
            kind, change = each.issued["statement"], dollars(each.issued["change"])
            text = f"The {kind} statement for {each.day} changed your net by {change}."
            url = reverse("statement", args=[each.posting.uid])
            yield Action("", "Statement", text, url, each.posting.simulated)
