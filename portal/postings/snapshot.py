"""A query's rows as they stood at one moment, from packs where they serve and from posted files elsewhere."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import accumulate, groupby

import polars as pl

from portal.participants.access import Access, Area
from portal.postings import packs
from portal.postings.audit import noted
from portal.postings.models import Compaction, Posting, PostingQuerySet
from portal.postings.query import RowQuery, sole_owner
from portal.postings.slices import BATCH_ROWS, PLACE, SEQUENCE, START, read_slices, slices_of

_MOST_PACKED_ROWS = 400_000
"""More of a pack than this is not sorted back into order. The posted files are in order already."""
_FIRST, _LAST = datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)
PassedOver = Callable[[int, datetime], None]
"""Hears how many rows were read for a batch and did not match, and when its first period starts."""


@dataclass(frozen=True)
class _Stretch:
    """The postings whose periods start in a stretch of time."""

    start: datetime
    end: datetime
    pack: Compaction | None = None
    is_whole: bool = False
    """Whether the query takes in every posting of the pack, and the user may see them all."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    query: RowQuery
    as_of: datetime
    since: datetime = _FIRST
    """Postings whose periods start earlier may be left out."""

    @classmethod
    def of(cls, query: RowQuery, since: datetime = _FIRST) -> "Snapshot":
        # Anyone's newest posting will do, since this time is never shown.
        newest = Posting.objects.order_by("-sequence").values_list("posted_at", flat=True).first() or _FIRST
        as_of = min(query.as_of or newest, newest)
        return cls(replace(query, as_of=as_of), as_of, since)

    def changed_at(self) -> datetime | None:
        """When a posting that the user sees in this range was last posted or replaced."""
        times: list[datetime | None] = []
        for is_whole, group in groupby(self._stretches, lambda each: each.is_whole):
            stretches = list(group)
            if is_whole:
                times += [each.pack.changed_at for each in stretches if each.pack]
            else:
                postings = _within(self.query.every_version(), stretches[0].start, stretches[-1].end)
                times.append(postings.changed_at(self.as_of))
        return max(filter(None, times), default=None)

    def batches(self, passed_over: PassedOver = lambda *_: None) -> Iterator[pl.DataFrame]:
        """The matching rows in order, each with its PLACE. A batch may be empty."""
        return noted(self.query, self._matching(passed_over))

    def reads_more_than(self, most: int) -> bool:
        """Whether `batches` would read so many rows. It asks only the database and the packs' indexes."""
        return any(total > most for total in accumulate(map(self._rows_to_read, self._stretches)))

    def _rows_to_read(self, stretch: _Stretch) -> int:
        if stretch.pack and (counts := packs.count_rows(stretch.pack.file, self._wanted)):
            in_blocks, in_pack = counts
            if in_blocks <= self._most_packed_rows:
                return in_blocks
            # A monitor's day has tens of thousands of postings, which are slow to add up.
            sees_all = self.query.report.topic in Access.of(self.query.user).oversees
            if sees_all and self._covers(stretch.pack):
                return in_pack
        return self._postings(stretch).count_rows()

    def _matching(self, passed_over: PassedOver) -> Iterator[pl.DataFrame]:
        for read, rows in self._batches():
            if read.height > rows.height:
                passed_over(read.height - rows.height, read.select(pl.min(START)).item())
            yield rows

    def _batches(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """The rows that were read, and those of them that match."""
        predicate, held = self.query.predicate(), _Held()
        for stretch in self._stretches:
            blocks = stretch.pack and packs.read_blocks(
                stretch.pack.file, self._wanted, self._most_packed_rows
            )
            if blocks is None:
                yield from held.release(predicate)
                slices = slices_of(self._postings(stretch))
                for rows in read_slices(self.query.report, slices):
                    yield rows, rows.filter(predicate)
            elif blocks:
                if held.blocks and held.is_whole != stretch.is_whole:
                    yield from held.release(predicate)
                chosen = (
                    None if stretch.is_whole else self._postings(stretch).values_list("sequence", flat=True)
                )
                held.add(blocks, None if chosen is None else list(chosen))
                if held.rows >= BATCH_ROWS:
                    yield from held.release(predicate)
        yield from held.release(predicate)

    def _postings(self, stretch: _Stretch) -> PostingQuerySet:
        return _within(self.query.postings(), stretch.start, stretch.end)

    @cached_property
    def _wanted(self) -> packs.Wanted:
        """What spares reading a pack's other blocks. It decides nothing about access."""
        owner = sole_owner(self.query.report, self.query.user)
        return {**self.query.keys} | ({} if owner is None else {packs.OWNER: [owner]})

    @property
    def _most_packed_rows(self) -> int:
        return _MOST_PACKED_ROWS if self._wanted else min(_MOST_PACKED_ROWS, BATCH_ROWS)

    @cached_property
    def _stretches(self) -> list[_Stretch]:
        query = self.query
        start, end = max(query.earliest_start or _FIRST, self.since), query.end or _LAST
        usable = Compaction.objects.filter(
            report=query.report.slug,
            simulated=query.simulated,
            layout=packs.layout(query.report),
            changed_at__lte=self.as_of,
            end__gt=start,
            start__lt=end,
        )
        stretches = []
        for pack in usable.order_by("start"):
            if start < pack.start:
                stretches.append(_Stretch(start, pack.start))
            stretches.append(_Stretch(pack.start, pack.end, pack, self._takes_whole(pack)))
            start = pack.end
        return [*stretches, _Stretch(start, end)] if start < end else stretches

    def _takes_whole(self, pack: Compaction) -> bool:
        """Never a Certified pack: each of its rows must belong to a posting that `visible_to` gives."""
        is_open = Access.of(self.query.user).reaches(Area(pack.area), self.query.report.topic)
        return pack.area != Area.CERTIFIED and is_open and self._covers(pack)

    def _covers(self, pack: Compaction) -> bool:
        return (self.query.start or _FIRST) <= pack.start and pack.end <= (self.query.end or _LAST)


class _Held:
    """Blocks of neighbouring packs, kept to be decoded together."""

    def __init__(self) -> None:
        self.blocks: list[bytes] = []
        self.sequences: list[int] = []
        self.rows, self.is_whole, self.is_in_order = 0, False, True

    def add(self, blocks: dict[packs.Block, bytes], sequences: list[int] | None) -> None:
        """With `sequences`, only the rows of those postings count."""
        self.blocks += blocks.values()
        self.sequences += sequences or []
        self.rows += sum(block.rows for block in blocks)
        self.is_whole = sequences is None
        self.is_in_order &= len(blocks) == 1

    def release(self, predicate: pl.Expr) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        if not self.blocks:
            return
        if not self.is_whole:
            predicate &= pl.col(SEQUENCE).is_in(pl.Series(self.sequences, dtype=pl.Int64).implode())
        read = pl.scan_parquet(self.blocks).collect()
        rows = read.filter(predicate)
        rows = rows if self.is_in_order else rows.sort(PLACE)
        self.blocks, self.sequences, self.rows, self.is_in_order = [], [], 0, True
        yield read, rows


def _within(postings: PostingQuerySet, start: datetime, end: datetime) -> PostingQuerySet:
    return postings.filter(period_start__gte=start, period_start__lt=end)
