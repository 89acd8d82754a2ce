"""Packs closed days. A pack is a copy: the posted files stay, and remain the record."""

import hashlib
import sys
import tempfile
import uuid
from collections.abc import Iterator
from datetime import date, datetime

import polars as pl
from django.core.files.base import File
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet, Sum

from portal.participants.access import Area, Topic
from portal.participants.series import SERIES
from portal.postings import packs
from portal.postings.models import Compaction, FeedHead, Posting, PostingQuerySet
from portal.postings.publish import lock_feed
from portal.postings.slices import PLACE, SEQUENCE, no_rows, read_slices, slices_of
from portal.reports import CATALOG
from portal.reports.declaration import Report
from portal.storage.files import clear_folder
from settlements.clock import Period, day_start, operating_day

MOST_ROWS_A_PACK = 4_000_000
"""A pack is built in memory. A day with more rows gets several."""


def packed_reports() -> list[Report]:
    """Those that are posted by time. An auction's or a month's rows are one file already."""
    return [report for report in CATALOG.values() if not report.subject and report.topic != Topic.CRR]


def unpacked_days(report: Report, simulated: bool, before: date) -> Iterator[tuple[date, datetime | None]]:
    """Each day that has postings outside its packs, with when they last changed."""
    postings, end, as_of = _postings(report, simulated), day_start(before), _last_publication()
    starts = postings.order_by("period_start").values_list("period_start", flat=True)
    packed = list(_packs(report, simulated).order_by("start").values_list("start", "end"))
    time = starts.first()
    while as_of and time and time < end:
        reached = time
        for pack_start, pack_end in packed:
            if pack_start <= reached < pack_end:
                reached = pack_end
        if reached == time:
            day = Period.of_days(operating_day(time))
            yield operating_day(time), postings.starting_in(day).changed_at(as_of)
            reached = day.end
        time = starts.filter(period_start__gte=reached).first()


def compact(report: Report, simulated: bool, day: date) -> bool:
    """Whether it stored new packs. It does not if the day has them, or is corrected in the meantime."""
    period = Period.of_days(day)
    postings = _postings(report, simulated).starting_in(period)
    as_of = _last_publication()
    if not as_of or _is_packed(report, simulated, period) or not postings.changed_at(as_of):
        return False
    folder = f"packs/{report.slug}/{SERIES[simulated]}/{day}"
    new = [_pack(report, simulated, each, as_of, folder) for each in _stretches(postings, period, as_of)]
    stored = Compaction.objects.filter(
        report=report.slug, simulated=simulated, start__gte=period.start, start__lt=period.end
    )
    with transaction.atomic():
        now = lock_feed().posted_at or as_of
        is_current = postings.changed_at(now) == max(each.changed_at for each in new)
        if is_current:
            stored.delete()
            Compaction.objects.bulk_create(new)
    # A reader who was told of an older pack finds it gone, and reads the posted files.
    clear_folder(folder, keep=set(stored.values_list("file", flat=True)))
    return is_current


def holds_its_postings(pack: Compaction) -> bool:
    """For an older pack, whose name has no checksum. One that no longer serves is not judged."""
    report = CATALOG[pack.report]
    if pack.layout != packs.layout(report):
        return True
    standing = _postings(report, pack.simulated).starting_in(Period(pack.start, pack.end)).standing()
    try:
        blocks = packs.read_blocks(pack.file, {}, sys.maxsize) or {}
        packed = pl.concat([no_rows(report), *map(pl.read_parquet, blocks.values())])
        return packed.sort(PLACE).equals(
            pl.concat([no_rows(report), *read_slices(report, slices_of(standing))])
        )
    except (OSError, ValueError, TypeError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False


def _last_publication() -> datetime | None:
    return FeedHead.objects.values_list("posted_at", flat=True).first()


def _postings(report: Report, simulated: bool) -> PostingQuerySet:
    return Posting.objects.filter(report=report.slug, simulated=simulated)


def _packs(report: Report, simulated: bool) -> QuerySet[Compaction]:
    return Compaction.objects.filter(report=report.slug, simulated=simulated, layout=packs.layout(report))


def _is_packed(report: Report, simulated: bool, day: Period) -> bool:
    reached = day.start
    for pack in _packs(report, simulated).filter(start__gte=day.start, start__lt=day.end).order_by("start"):
        if pack.start == reached and default_storage.exists(pack.file):
            reached = pack.end
    return reached == day.end


def _stretches(postings: PostingQuerySet, day: Period, as_of: datetime) -> list[Period]:
    sizes = postings.standing(as_of).values_list("period_start").annotate(rows=Sum("row_count"))
    starts, total = [day.start], 0
    for start, rows in sizes.order_by("period_start"):
        if total and total + rows > MOST_ROWS_A_PACK:
            starts.append(start)
            total = 0
        total += rows
    return list(map(Period, starts, [*starts[1:], day.end]))


def _pack(report: Report, simulated: bool, stretch: Period, as_of: datetime, folder: str) -> Compaction:
    postings = _postings(report, simulated).starting_in(stretch)
    standing = postings.standing(as_of)
    rows = pl.concat([no_rows(report), *read_slices(report, slices_of(standing))])
    if report.owner:
        owners = dict(standing.values_list("sequence", "owner"))
        rows = rows.with_columns(
            pl.col(SEQUENCE).replace_strict(owners, return_dtype=pl.Int64).alias(packs.OWNER)
        )
    with tempfile.TemporaryFile() as file:
        packs.write_pack(report, rows, file)
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        # Never the name of an earlier pack, which another Run may be about to delete.
        name = default_storage.save(f"{folder}/{uuid.uuid4().hex}-{digest}.pack", File(file))
    changed_at = postings.changed_at(as_of)
    assert changed_at
    return Compaction(
        report=report.slug,
        simulated=simulated,
        start=stretch.start,
        end=stretch.end,
        area=max(postings.values_list("area", flat=True).distinct(), key=Area.values.index),
        layout=packs.layout(report),
        changed_at=changed_at,
        file=name,
    )
