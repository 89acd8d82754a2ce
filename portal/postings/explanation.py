"""An LMP opened into system lambda and each constraint's share, from Public postings alone."""

from dataclasses import dataclass, replace
from datetime import datetime
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Decimal
from typing import Any

import polars as pl
from django.http import Http404, QueryDict

from portal.participants.access import Reader
from portal.postings.models import Provenance
from portal.postings.query import RowQuery, refuse_unknown
from portal.postings.rows import all_rows
from portal.reports import CATALOG
from settlements.clock import SCED_INTERVAL, Period
from settlements.errors import InputError

PARAMETERS = {
    "settlement_point": "The Settlement Point. Give this or `bus`.",
    "bus": "The Electrical Bus, for a binding LMP.",
    "run_time": "The SCED run. The default is the latest.",
    "interval": "1 to 12 for a projected LMP. The default, 0, is the binding one.",
    "series": "real or simulated.",
}
_CENT = Decimal("0.01")
# Half a cent for the LMP's own rounding, and a little for that of the posted factors and prices.
_ROUNDING = Decimal("0.0065")
_CONSTRAINT = ("element", "contingency", "direction")


@dataclass(frozen=True)
class Share:
    kind: str
    amount: Decimal
    element: str | None = None
    contingency: str | None = None
    direction: str | None = None
    shadow_price: Decimal | None = None
    shift_factor: Decimal | None = None


@dataclass(frozen=True)
class Explanation:
    query: RowQuery
    row: dict[str, Any]
    """The posted LMP's row."""
    shares: list[Share]
    """They add up to the LMP exactly. An imported LMP has none."""
    notes: list[str]

    @property
    def place(self) -> str:
        return str(self.row.get("settlement_point") or f"bus {self.row['bus']}")


def explain(user: Reader, params: QueryDict) -> Explanation:
    refuse_unknown(params, PARAMETERS)
    places = [name for name in ("settlement_point", "bus") if params.get(name)]
    projected = params.get("interval", "0") not in ("", "0")
    if len(places) != 1 or (projected and places == ["bus"]):
        raise InputError("Give a settlement_point, or a bus for a binding LMP.")
    [place] = places
    prefix = "projected-" if projected else "bus-" if place == "bus" else ""
    filters = QueryDict(mutable=True)
    filters.update(
        {name: params.get(name, "") for name in (place, "run_time", "series", *["interval"] * projected)}
    )
    query = RowQuery.parse(CATALOG[f"{prefix}lmps"], user, filters)
    if isinstance(time := query.keys.get("run_time", [None])[0], datetime):
        query = _at(query, time)
    if (posting := query.postings().filter(row_count__gt=0).last()) is None:
        raise Http404
    if (rows := all_rows(query if time else _at(query, posting.period_end - SCED_INTERVAL))).is_empty():
        raise Http404
    row = rows.sort("run_time").row(-1, named=True)
    if row["provenance"] == Provenance.IMPORTED:
        return Explanation(
            query, row, [], ["This LMP was imported, and ERCOT's files do not give its parts."]
        )
    return Explanation(query, row, _shares(query, row, place, prefix), list(posting.notes))


def _at(query: RowQuery, time: datetime) -> RowQuery:
    period = Period.around(time, SCED_INTERVAL)
    return replace(query, start=period.start, end=period.end)


def _shares(query: RowQuery, row: dict[str, Any], place: str, prefix: str) -> list[Share]:
    def posted(slug: str, **matching: object) -> pl.DataFrame:
        solved_at = row.get("carried_from") or row["run_time"]
        rows = all_rows(_at(replace(query, report=CATALOG[slug], keys={}), solved_at))
        return rows.filter(pl.col("provenance") != Provenance.IMPORTED, **matching)

    if prefix == "projected-":
        system_lambda = row["system_lambda"]
        prices = posted("projected-shadow-prices", interval=row["interval"])
    else:
        system_lambda = next(iter(posted("system-lambda")["system_lambda"]), None)
        prices = posted("shadow-prices")
    if system_lambda is None:
        return []
    binding = prices.join(
        posted(f"{prefix}shift-factors", **{place: row[place]}), on=_CONSTRAINT, maintain_order="left"
    )
    constraints = [
        Share("constraint", -price * factor, element, contingency, direction, price, factor)
        for element, contingency, direction, price, factor in binding.select(
            *_CONSTRAINT, "shadow_price", "shift_factor"
        ).iter_rows()
    ]
    shares = [Share("system lambda", system_lambda), *sorted(constraints, key=lambda each: -abs(each.amount))]
    calculated = sum((share.amount for share in shares), Decimal())
    if abs(row["lmp"] - calculated) <= _ROUNDING:
        return _in_cents(shares, row["lmp"])
    uncorrected = calculated.quantize(_CENT, ROUND_HALF_UP)
    return [*_in_cents(shares, uncorrected), Share("price correction", row["lmp"] - uncorrected)]


def _in_cents(shares: list[Share], total: Decimal) -> list[Share]:
    """Round down, and give the cents that are left to the largest remainders."""
    cents = [share.amount.quantize(_CENT, ROUND_FLOOR) for share in shares]
    by_remainder = sorted(range(len(shares)), key=lambda n: cents[n] - shares[n].amount)
    for n in by_remainder[: int((total - sum(cents)) / _CENT)]:
        cents[n] += _CENT
    # Adding 0 turns -0.00 into 0.00.
    return [replace(share, amount=amount + 0) for share, amount in zip(shares, cents, strict=True)]
