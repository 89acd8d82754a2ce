"""Who holds what after one auction, as far as the user may know."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from portal.postings.crr_scope import Scope, spelt_as
from portal.postings.notes import notes
from settlements.crr.auction import EXACT, MWH, PATH, with_monthly_hours
from settlements.errors import InputError
from settlements.rounding import cents

_NAMES, _TOTALS, _PUBLIC, _CERTIFIED = REPORTS = (
    "crr-account-holders",
    "crr-outstanding",
    "crr-holder-awards",
    "crr-awards",
)
_PATH = (*PATH, "time_of_use")


@dataclass(frozen=True, eq=False)
class Positions:
    is_public: bool
    """Whether every holder's awards are. If not, `holders` has those that the user may see."""
    holders: pl.DataFrame
    holder: str | None
    paths: pl.DataFrame
    """Those of `holder`, or else the whole market's."""
    names: list[str]
    """The Public list of Account Holders."""
    notes: list[str]


def positions(scope: Scope, auction: str, holder: str, ends: dict[str, str], month: date | None) -> Positions:
    of_auction = {"auction": auction}
    # The Public report repeats every Certified row, so only one of the two is read.
    slug = _PUBLIC if auction in scope.auctions(_PUBLIC) else _CERTIFIED
    crrs = scope.rows(slug, of_auction | {"account_holder": holder})
    chosen = spelt_as(holder, crrs["account_holder"].head(1).to_list())
    if holder and not chosen:
        raise InputError(f"account_holder: you can see no position of {holder!r} in {auction}.")
    crrs = crrs.filter(scope.query(slug, ends, month).predicate())
    if month:
        crrs = with_monthly_hours(crrs.drop("hours").with_columns(month=month))
    return Positions(
        is_public=slug == _PUBLIC,
        holders=_summed(crrs, ("account_holder",)),
        holder=chosen,
        paths=_summed(crrs, _PATH) if chosen else _outstanding(scope.rows(_TOTALS, of_auction | ends, month)),
        names=scope.rows(_NAMES, of_auction)["account_holder"].to_list(),
        notes=sorted({note for each in (_NAMES, _TOTALS) for note in notes(scope.query(each, of_auction))}),
    )


def _summed(crrs: pl.DataFrame, by: tuple[str, ...]) -> pl.DataFrame:
    before, awarded, sold = (
        pl.col("mwh").filter(activity=each).sum() for each in ("HELD_BEFORE", "AWARDED", "SOLD")
    )
    charged, paid = (pl.col("value").filter(activity=each).sum() for each in ("AWARDED", "SOLD"))
    return (
        crrs.with_columns(mwh=MWH, value=MWH.cast(EXACT) * pl.col("clearing_price"))
        .group_by(by)
        .agg(
            before=before, awarded=awarded, sold=sold, mwh=before + awarded - sold, cost=cents(charged - paid)
        )
        .sort(-pl.col("mwh"), *by)
    )


def _outstanding(totals: pl.DataFrame) -> pl.DataFrame:
    months = with_monthly_hours(totals)
    return (
        months.group_by(_PATH)
        .agg(mwh=(pl.col("outstanding_mw") * pl.col("hours")).sum(), most_mw=pl.max("outstanding_mw"))
        .sort(-pl.col("mwh"), *_PATH)
    )
