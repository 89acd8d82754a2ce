"""A pack: a day's rows of one report, regrouped so that one Settlement Point or owner is one small read.

It is a run of blocks, each a Parquet file of its own, then an index, then the index's length in 8 bytes.
One Parquet file would do, but decoding its footer would take longer than decoding the rows wanted.
Each line of the index is a JSON key, a tab, and blocks as JSON. The key [] has every block, [column] says
that a column is indexed, and [column, value] has the blocks that hold the value, in lower case.
"""

import hashlib
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import IO, NamedTuple

import polars as pl
import pyarrow.parquet as pq
from django.core.files.storage import default_storage

from portal.reports.declaration import Report

OWNER = "_owner"
_VERSION = 1
_LEAST_ROWS_A_BLOCK = 2048
_MOST_ENTRIES_A_COLUMN = 10_000
_SAMPLE_ROWS = 100_000
Wanted = Mapping[str, Sequence[object]]
"""By column, the values of which a row must have one."""


class Block(NamedTuple):
    offset: int
    length: int
    rows: int


def layout(report: Report) -> str:
    """A pack serves only while this is what it was when the pack was written."""
    columns = [(each.name, each.kind, each.decimals) for each in report.column_list]
    return hashlib.sha256(json.dumps([_VERSION, columns]).encode()).hexdigest()[:16]


def write_pack(report: Report, rows: pl.DataFrame, file: IO[bytes]) -> None:
    """Rows keep their order within each block. A Certified report's come with OWNER, which groups them.

    It empties `rows` a column at a time, so that the day is never in memory twice.
    """
    texts = [name for name, column in report.keys.items() if column.kind == "text"]
    indexed = [OWNER, *texts] if report.owner else texts
    order, sizes = _grouped(rows, [OWNER] if report.owner else texts)
    rows = pl.DataFrame([rows.drop_in_place(name).rechunk().gather(order) for name in rows.columns])
    parts = [rows.slice(end - size, size) for size, end in zip(sizes, accumulate(sizes), strict=True)]
    blocks = [Block(file.tell(), file.write(_encoded(part)), part.height) for part in parts]
    lines = [_line([], blocks)]
    for name in indexed:
        holders = _holders((part[name] for part in parts), blocks)
        if sum(map(len, holders.values())) <= _MOST_ENTRIES_A_COLUMN:
            lines += [_line([name], []), *(_line([name, value], found) for value, found in holders.items())]
    index = b"".join(lines) + b"\n"
    file.write(index + len(index).to_bytes(8, "big"))


def read_blocks(name: str, wanted: Wanted, most_rows: int) -> dict[Block, bytes] | None:
    """The blocks that may hold the values wanted, or None if they are too large or the pack has gone."""
    try:
        file = default_storage.open(name)
    except FileNotFoundError:
        return None
    with file:
        blocks = _holding(_index(file), wanted)
        if sum(block.rows for block in blocks) > most_rows:
            return None
        found = {}
        for block in blocks:
            file.seek(block.offset)
            found[block] = file.read(block.length)
        return found


def count_rows(name: str, wanted: Wanted) -> tuple[int, int] | None:
    """Those of the blocks that may hold the values wanted, and of the whole pack, or None if it has gone."""
    try:
        with default_storage.open(name) as file:
            index = _index(file)
    except FileNotFoundError:
        return None
    some, every = (sum(block.rows for block in _holding(index, each)) for each in (wanted, {}))
    return some, every


def _index(file: IO[bytes]) -> bytes:
    file.seek(-8, io.SEEK_END)
    length = int.from_bytes(file.read(8), "big")
    file.seek(-8 - length, io.SEEK_END)
    return file.read(length)


def _holding(index: bytes, wanted: Wanted) -> list[Block]:
    choices = [
        {block for value in values for block in _found(index, [column, value])}
        for column, values in wanted.items()
        if _key([column]) in index
    ]
    return sorted(set.intersection(*choices)) if choices else _found(index, [])


def _grouped(rows: pl.DataFrame, keys: list[str]) -> tuple[pl.Series, list[int]]:
    """The row numbers, block by block, and the blocks' sizes. A block has a few values of the finest key."""
    if not keys or rows.is_empty():
        return pl.int_range(rows.height, eager=True), [rows.height] if rows.height else []
    key = max(keys, key=lambda name: rows[name].head(_SAMPLE_ROWS).n_unique())
    by_value = rows.select(value=key).with_row_index().group_by("value").agg("index").sort("value")
    block = (pl.col("index").list.len().cum_sum() // _LEAST_ROWS_A_BLOCK).shift(fill_value=0)
    parts = by_value.with_columns(block=block).partition_by("block")
    members = [part["index"].explode().sort() for part in parts]
    return pl.concat(members, rechunk=True), list(map(len, members))


def _encoded(block: pl.DataFrame) -> bytes:
    """Times and counts rise in steps, so their differences take almost no room."""
    block, buffer = block.drop(OWNER, strict=False), io.BytesIO()
    stepping = [name for name, dtype in block.schema.items() if dtype in (pl.Int64, pl.Datetime)]
    pq.write_table(
        block.to_arrow(),
        buffer,
        compression="zstd",
        column_encoding=dict.fromkeys(stepping, "DELTA_BINARY_PACKED"),
        use_dictionary=[name for name, dtype in block.schema.items() if dtype == pl.String],
        write_statistics=False,
        store_schema=False,
    )
    return buffer.getvalue()


def _holders(columns: Iterable[pl.Series], blocks: list[Block]) -> dict[object, list[Block]]:
    holders: dict[object, list[Block]] = {}
    for column, block in zip(columns, blocks, strict=True):
        values = column.unique().drop_nulls()
        for value in set(values.str.to_lowercase() if values.dtype == pl.String else values):
            holders.setdefault(value, []).append(block)
    return holders


def _key(key: list[object]) -> bytes:
    return f"\n{json.dumps(key)}\t".encode()


def _line(key: list[object], blocks: list[Block]) -> bytes:
    return _key(key) + json.dumps(blocks).encode()


def _found(index: bytes, key: list[object]) -> list[Block]:
    if (start := index.find(_key(key))) < 0:
        return []
    start += len(_key(key))
    return [Block(*each) for each in json.loads(index[start : index.index(b"\n", start)])]
