"""GREDP's headroom and findings, and the security summary: for a QSE its own, for a monitor everyone's."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import polars as pl
from django.http import QueryDict
from django.urls import reverse
from django.utils import timezone

from portal.participants.models import User
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows
from portal.reports import CATALOG
from portal.reports.performance import AT_RISK
from portal.web.market.actions import Action, some_of
from portal.web.market.latest import last_time
from portal.web.parts.standings import standings
from settlements.clock import DAY, day_start, operating_day

_MOST_ROWS = 10
_ONLY_BOUND = pl.col("kind").str.ends_with("constraint") & (pl.col("runs_violated").fill_null(0) == 0)
_WARNINGS = {
    "cannot pass": "can no longer pass {month}.",
    "heading for failure": "is heading for failure in {month}.",
    "short of data": "has too little telemetry for a verdict on {month}.",
}


@dataclass(frozen=True, eq=False)
class Months:
    """A monthly report's rows for some months up to the last that has any."""

    query: RowQuery
    month: str
    """The latest."""
    every_row: pl.DataFrame

    @classmethod
    def of(cls, slug: str, user: User, count: int) -> "Months | None":
        query = RowQuery.parse(CATALOG[slug], user, QueryDict())
        if (latest := query.postings().filter(row_count__gt=0).last()) is None:
            return None
        first = operating_day(latest.period_start).replace(day=1)
        for _ in range(count - 1):
            first = _month_before(first)
        rows = all_rows(replace(query, start=day_start(first)))
        return cls(query, latest.subject, rows)

    def sorted_by(self, *urgency: pl.Expr | str) -> "Months":
        return replace(self, every_row=self.every_row.sort(*urgency, nulls_last=True))

    @property
    def rows(self) -> list[dict[str, Any]]:
        return self.every_row.head(_MOST_ROWS).to_dicts()

    @property
    def through(self) -> datetime | None:
        return last_time(self.every_row, "through")

    @property
    def more(self) -> int:
        return self.every_row[_MOST_ROWS:].height


def headroom(user: User) -> Months | None:
    if (scores := Months.of("gredp-monthly", user, 1)) is None:
        return None
    scores = replace(scores, every_row=standings(scores.every_row))
    is_safe = ~pl.col("outlook").is_in(AT_RISK).fill_null(False) & pl.col("compliant").fill_null(True)
    is_unscored = pl.col("scored").eq_missing(0)
    return scores.sorted_by(is_safe, is_unscored, "failures_left", "passed_pct", "entity")


def findings(user: User) -> Months | None:
    newest_first = pl.col("month").rank("dense", descending=True)
    found = Months.of("gredp-non-compliance", user, 3)
    return found and found.sorted_by(newest_first, "qse", "entity")


def security(user: User) -> Months | None:
    summary = Months.of("security-summary", user, 1)
    return summary and summary.sorted_by(_ONLY_BOUND, -pl.col("runs"), "kind", "element")


def at_risk(scores: Months | None) -> list[Action]:
    if scores is None:
        return []
    risky = scores.every_row.filter(pl.col("outlook").is_in(AT_RISK)).to_dicts()
    actions = [_about(row, _WARNINGS[row["outlook"]].format(month=row["month"]), scores) for row in risky]
    return some_of(actions, reverse("gredp"))


def failures(found: Months | None) -> list[Action]:
    """Of this month and the last."""
    if found is None:
        return []
    last_month = f"{_month_before(operating_day(timezone.now())):%Y-%m}"
    failed = found.every_row.filter(pl.col("month") >= last_month, pl.col("criterion") != "no verdict")
    actions = []
    for row in failed.to_dicts():
        what = f"an Energy Emergency Alert in {row['month']}" if row["eea_start"] else row["month"]
        actions.append(_about(row, f"failed {what}.", found))
    return some_of(actions, reverse("report", args=["gredp-non-compliance"]))


def irregularities(summary: Months | None) -> list[Action]:
    if summary is None or not (count := summary.every_row.filter(~_ONLY_BOUND).height):
        return []
    text = f"Violations, overrides and failed SCED runs in {summary.month}: {count:,} to review."
    url = reverse("report", args=["security-summary"], query={"series": summary.query.series})
    return [Action("warn", "Security", text, url, summary.query.simulated)]


def _about(row: dict[str, Any], trouble: str, months: Months) -> Action:
    where = {name: row[name] for name in ("month", "entity", "qse")} | {"series": months.query.series}
    url = reverse("gredp-entity", query=where)
    return Action("bad", "GREDP", f"{row['entity']} {trouble}", url, months.query.simulated)


def _month_before(day: date) -> date:
    return (day.replace(day=1) - DAY).replace(day=1)
