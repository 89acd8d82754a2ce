"""A small portfolio as rows of a form."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import polars as pl
from django.http import HttpRequest, QueryDict

from portal.auctions.models import CrrAuction
from portal.intake.bidding import DEFAULT_NAME, choices_in
from portal.intake.models import Input
from settlements.formats.sources import Source

COLUMNS = (
    *("bid_id", "side", "hedge_type", "source", "sink", "time_of_use"),
    *("start_date", "end_date", "mw", "price", "crr_id"),
)
MOST_ROWS = 60
_BLANK_ROWS = 3
_TYPED = ("source", "sink", "mw", "price")
"""A row with none of these is blank."""


@dataclass(frozen=True)
class Grid:
    name: str
    rows: list[dict[str, str]]
    choices: dict[str, Sequence[str]]
    too_large: bool = False


def grid(request: HttpRequest, auction: CrrAuction, standing: list[Input]) -> Grid:
    """What was just typed, or else the portfolio to edit. It always ends in blank rows."""
    choices = choices_in(auction)
    blank = {name: values[0] for name, values in choices.items()} | {"end_date": choices["end_date"][-1]}
    if "typed" in request.POST:
        name, rows = request.POST.get("portfolio", ""), _typed_rows(request.POST)
    else:
        name = request.GET.get("edit") or DEFAULT_NAME
        stored = [each.rows() for each in standing if each.options["portfolio"].casefold() == name.casefold()]
        if stored and stored[0].height > MOST_ROWS:
            return Grid(name, [], choices, too_large=True)
        rows = _shown(stored[0]) if stored else []
    return Grid(name, [*rows, *[blank] * _BLANK_ROWS], choices)


def as_file(typed: QueryDict) -> Source:
    """A bid without an id gets the next free number. An FGR has its flowgate and direction as its ends."""
    rows = _typed_rows(typed)
    taken = {row["bid_id"] for row in rows}
    free = (str(n) for n in range(1, 2 * len(rows) + 1) if str(n) not in taken)
    for row in rows:
        row["bid_id"] = row["bid_id"] or next(free)
        if row["hedge_type"] == "FGR":
            row |= {"flowgate": row["source"], "direction": row["sink"], "source": "", "sink": ""}
    table = pl.DataFrame(rows, dict.fromkeys((*COLUMNS, "flowgate", "direction"), pl.String))
    return Source("typed.csv", table.write_csv().encode())


def _typed_rows(typed: QueryDict) -> list[dict[str, str]]:
    cells = zip_longest(*(typed.getlist(name) for name in COLUMNS), fillvalue="")
    rows = [dict(zip(COLUMNS, map(str.strip, each), strict=True)) for each in cells]
    return [row for row in rows if any(row[name] for name in _TYPED)]


def _shown(bids: pl.DataFrame) -> list[dict[str, str]]:
    rows = bids.with_columns(
        pl.coalesce("source", "flowgate"),
        pl.coalesce("sink", "direction"),
        pl.col("price").cast(pl.Decimal(38, 2)),
    )
    return rows.select(pl.col(COLUMNS).cast(pl.String).fill_null("")).to_dicts()
