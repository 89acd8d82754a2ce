"""Results that were computed here, read back by the Runs that build on them."""

import polars as pl

from portal.postings.expiry import require_kept
from portal.postings.models import Posting, PostingQuerySet, Provenance
from portal.postings.rows import rows_of
from portal.reports import CATALOG
from settlements.clock import Period


def own_postings(slug: str, simulated: bool) -> PostingQuerySet:
    postings = Posting.objects.standing().filter(report=slug, simulated=simulated)
    return postings.exclude(provenance=Provenance.IMPORTED).order_by("period_start")


def posted_rows(slug: str, period: Period, simulated: bool) -> pl.DataFrame:
    """Of the postings that start in the period."""
    postings = own_postings(slug, simulated).starting_in(period)
    rows = rows_of(CATALOG[slug], postings)
    require_kept(slug, period, simulated)
    return rows
