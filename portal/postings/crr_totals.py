"""An auction's awards and base loading by path, with no holder or id, in ERCOT's files."""

import polars as pl

from portal.postings.models import PostingQuerySet
from portal.postings.rows import rows_of
from portal.reports import CATALOG
from settlements.crr.auction import PATH, Auction, base_loading_key, by_month
from settlements.crr.result_zip import result_zip

_RESULTS, _OUTSTANDING = "crr-auction-results", "crr-outstanding"
_KEYS = ("month", *PATH, "time_of_use")


def path_totals_zip(name: str, postings: PostingQuerySet) -> bytes:
    """From one auction's Public postings, so that it can disclose no more than they do."""
    results, outstanding = (postings.filter(report=slug, supplied=True) for slug in (_RESULTS, _OUTSTANDING))
    if not results:
        return result_zip(Auction(name, {}))
    awards = rows_of(CATALOG[_RESULTS], results)
    bought = by_month(awards.filter(side="BUY")).group_by(_KEYS).agg(bought=pl.sum("mw"))
    held = (
        rows_of(CATALOG[_OUTSTANDING], outstanding)
        .join(bought, on=_KEYS, how="left", nulls_equal=True)
        .select(*_KEYS, mw=pl.col("outstanding_mw") + pl.col("sold_mw") - pl.col("bought").fill_null(0))
        .filter(pl.col("mw") > 0)  # Null before NPRR395, when sales were not Public.
    )
    months = {base_loading_key(month): held.filter(month=month) for month in held["month"].unique()}
    return result_zip(Auction(name, {"awards": awards, **months}))
