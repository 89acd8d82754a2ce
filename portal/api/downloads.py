"""Files sent as they are made, and the ETags that spare sending them again."""

import hashlib
from collections.abc import Iterator
from itertools import chain, islice

import polars as pl
from django.http import HttpResponseBase
from rest_framework.request import Request

from portal.api.base import attachment
from portal.http.responses import conditional, streamed
from portal.participants.access import Access
from portal.postings.formats import FORMATS
from portal.postings.packs import layout
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows
from portal.postings.slices import BATCH_ROWS, PLACE, no_rows
from portal.postings.snapshot import Snapshot

_MOST_BATCHES_UNSENT = 4


def weak_etag(*parts: object) -> str:
    return f'W/"{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}"'


def download(request: Request, query: RowQuery, extension: str) -> HttpResponseBase:
    """The tag is made without reading a row, and only from what the caller may see."""
    snapshot, report = Snapshot.of(query), query.report
    asked = (report.slug, layout(report), extension, query.series, query.start, query.end, query.keys)
    etag = weak_etag(*asked, report.owner and Access.of(query.user), snapshot.changed_at())
    return conditional(request, etag, lambda: _file(request, snapshot, extension))


def _file(request: Request, snapshot: Snapshot, extension: str) -> HttpResponseBase:
    query, form = snapshot.query, FORMATS[extension]
    report, name = query.report, f"{query.report.slug}.{extension}"
    if form.stream is None:
        return attachment(
            form.write(report, all_rows(query, form.most_rows)), form.content_type, name, query.simulated
        )
    batches = snapshot.batches()
    first, is_all = _beginning(batches)
    if is_all:
        rows = pl.concat([no_rows(report), *first]).drop(PLACE)
        return attachment(form.write(report, rows), form.content_type, name, query.simulated)
    parts = (part for rows in chain(first, batches) for part in rows.drop(PLACE).iter_slices(2 * BATCH_ROWS))
    chunks = form.stream(report, parts)
    headers = attachment(b"", form.content_type, name, query.simulated).headers
    return streamed(request._request, chunks, headers=dict(headers))


def _beginning(batches: Iterator[pl.DataFrame]) -> tuple[list[pl.DataFrame], bool]:
    """The first few, and whether they are all. A short answer is sent whole, with its length."""
    first = []
    for rows in islice(batches, _MOST_BATCHES_UNSENT):
        first.append(rows)
        if sum(map(len, first)) >= BATCH_ROWS:
            return first, False
    return first, len(first) < _MOST_BATCHES_UNSENT
