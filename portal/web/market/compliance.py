"""GREDP's headroom and findings, and the security summary: for a QSE its own, for a monitor everyone's."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import polars as pl
from django.http import QueryDict
from django.urls import reverse

from portal.participants.models import User
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows
from portal.reports import CATALOG
from portal.web.market.actions import Action, some_of
from portal.web.market.latest import last_time

_MOST_ROWS = 10
_AT_RISK = {
    "cannot pass": "can no longer pass {month}.",
    "heading for failure": "is heading for failure in {month}.",
    "short of data": "has too little telemetry for a verdict on {month}.",
}


@dataclass(frozen=True, eq=False)
class Months:
    """A monthly report's rows for the last months that have any, the most urgent first."""

    query: RowQuery
    months: list[str]
    every_row: pl.DataFrame

    @classmethod
    def of(cls, slug: str, user: User, count: int, *urgency: pl.Expr | str) -> "Months | None":
        query = RowQuery.parse(CATALOG[slug], user, QueryDict())
        subjects = (
            query.postings().filter(row_count__gt=0).order_by("-subject").values_list("subject", flat=True)
        )
        if not (months := list(subjects.distinct()[:count])):
            return None
        rows = all_rows(replace(query, keys={"month": [*months]}))
        return cls(query, months, rows.sort(*urgency, nulls_last=True))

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
    is_safe = ~pl.col("outlook").is_in(list(_AT_RISK)).fill_null(False) & pl.col("compliant").fill_null(True)
    is_unscored = pl.col("scored").eq_missing(0)
    return Months.of("gredp-monthly", user, 1, is_safe, is_unscored, "failures_left", "passed_pct", "entity")


def findings(user: User) -> Months | None:
    newest_first = pl.col("month").rank("dense", descending=True)
    return Months.of("gredp-non-compliance", user, 3, newest_first, "qse", "entity")


def security(user: User) -> Months | None:
    """Failed runs, overrides and violations come before constraints that only bound."""
    only_bound = pl.col("kind").str.ends_with("constraint") & (pl.col("runs_violated").fill_null(0) == 0)
    return Months.of("security-summary", user, 1, only_bound, -pl.col("runs"), "kind", "element")


def at_risk(scores: Months) -> list[Action]:
    actions = []
    for row in scores.every_row.to_dicts():
        if trouble := "failed {month}." if row["compliant"] is False else _AT_RISK.get(row["outlook"]):
            where = {name: row[name] for name in ("month", "entity", "qse")} | {"series": scores.query.series}
            text = f"{row['entity']} {trouble.format(month=row['month'])}"
            actions.append(
                Action("bad", "GREDP", text, reverse("gredp-entity", query=where), scores.query.simulated)
            )
    return some_of(actions, reverse("gredp"))
