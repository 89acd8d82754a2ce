"""Tells the audit trail of Certified postings that a request shows without loading them."""

from collections.abc import Iterator, Sequence

import polars as pl
from django.db.models import Max, Min, QuerySet

from portal.audit.models import Action
from portal.audit.visit import Seen, current, note
from portal.postings.models import Posting
from portal.postings.query import RowQuery, sole_owner
from portal.postings.slices import SEQUENCE

_SEQUENCES_A_QUERY = 20_000


def note_postings(action: Action, postings: QuerySet[Posting]) -> None:
    """One query, however many owners."""
    if current():
        groups = postings.filter(owner__isnull=False).order_by().values_list("report", "topic", "owner")
        note(Seen(action, *each) for each in groups.annotate(Min("period_start"), Max("period_end")))


def noted(query: RowQuery, batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same batches. Only owners whose rows matched are noted."""
    for rows in batches:
        if query.report.owner and rows.height and current():
            sequences = rows[SEQUENCE]
            # Rows come in order of time, so one owner's first and last give the period.
            telling = sequences.gather([0, -1]) if sole_owner(query.report, query.user) else sequences
            for part in telling.unique().to_frame().iter_slices(_SEQUENCES_A_QUERY):
                note_postings(Action.READ, Posting.objects.filter(sequence__in=part[SEQUENCE].to_list()))
        yield rows


def listed(sequences: Sequence[int]) -> dict[int, Seen]:
    """The Certified among these postings, by sequence."""
    postings = Posting.objects.filter(sequence__in=sequences, owner__isnull=False)
    fields = ("sequence", "report", "topic", "owner", "period_start", "period_end", "uid")
    return {sequence: Seen(Action.LISTED, *rest) for sequence, *rest in postings.values_list(*fields)}
