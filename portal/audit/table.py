"""Entries as one reader may see them, for a page or a file."""

import polars as pl
from django.db.models import QuerySet
from django.http import HttpResponse

from portal.audit.models import Action, AuditEntry, Channel
from portal.http.responses import CSV, file_response
from portal.participants.access import Reader
from portal.participants.models import Role
from settlements.clock import INSTANT
from settlements.formats.canonical import canonical_csv

MOST_ROWS = 200_000
_TEXTS = ("action", "what", "participant__code", "username", "role", "token", "address", "channel", "route")
_STORED = {
    "at": INSTANT,
    **dict.fromkeys(_TEXTS, pl.String()),
    **dict.fromkeys(("period_start", "period_end"), INSTANT),
    "by_own_user": pl.Boolean(),
    "record": pl.String(),
}
_OUTSIDERS = {role.value: role.label for role in (Role.STAFF, Role.MARKET_MONITOR, Role.RELIABILITY_MONITOR)}


def table_of(entries: QuerySet[AuditEntry], reader: Reader) -> pl.DataFrame:
    values = [(*row, record and str(record)) for *row, record in entries.values_list(*_STORED)]
    rows = pl.DataFrame(values, _STORED, orient="row")
    if not reader.is_staff:
        rows = _without_outsiders(rows)
    return rows.drop("by_own_user").rename({"at": "time", "participant__code": "participant"})


def _without_outsiders(rows: pl.DataFrame) -> pl.DataFrame:
    """Outsiders show by role alone. A guesser's address stays, for the participant to recognise."""
    own, role = pl.col("by_own_user"), pl.col("role")
    unnamed = pl.when(pl.col("channel") == Channel.SERVER.value).then(pl.lit("The operator's server"))
    return rows.with_columns(
        username=pl.when(own).then("username").otherwise(role.replace_strict(_OUTSIDERS, default=unnamed)),
        role=pl.when(own | role.is_in(list(_OUTSIDERS))).then(role),
        token=pl.when(own).then("token"),
        address=pl.when(own | (role == "") & (pl.col("action") != Action.ADMIN.value)).then("address"),
    )


def as_download(rows: pl.DataFrame) -> HttpResponse:
    return file_response(canonical_csv(rows), "audit-trail.csv", CSV)
