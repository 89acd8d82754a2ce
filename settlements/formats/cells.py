"""Finds a table in a CSV file, workbook or Parquet file, and returns its cells unconverted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import polars as pl

from settlements.errors import MAX_FAULTS, Fault, InputError
from settlements.formats import parquet
from settlements.formats.delimited import Body
from settlements.formats.encodings import text_blocks
from settlements.formats.header import SEARCH_BYTES, SEPARATORS, Header, check_header, find_header, lines_of
from settlements.formats.layout import Layout
from settlements.formats.limits import MIB, in_force, size_text, too_many_rows
from settlements.formats.readings import Reading, record
from settlements.formats.sources import Readable, Source, is_workbook, reading_from
from settlements.formats.workbooks import Sheet, sheets_in

ROW = "_row"
BLOCK_BYTES = 16 * MIB


@dataclass(frozen=True)
class Cells:
    frame: pl.DataFrame
    """The row number, and a column under each field's name."""
    reading: Reading
    faults: Sequence[Fault] = ()
    """Of rows that could not be split into cells."""


def has_header(source: Source, layout: Layout) -> bool:
    """Whether most of the layout's required columns are there."""
    parts = _sheet_headers(source, layout) if is_workbook(source) else [(source, _header(source, layout))]
    return any(header.share_of(layout) > 0.7 for _, header in parts)


def read_cells(source: Source, layout: Layout, most_rows: int | None = None) -> Cells:
    """The whole table. A text with too many lines is refused before any is parsed."""
    most_rows, room = most_rows or in_force().rows, in_force().expanded_bytes
    is_text = not (source.data.startswith(parquet.MAGIC) or is_workbook(source))
    if is_text and len(source.data) > most_rows and source.data.count(b"\n") > most_rows + 1000:
        raise source.error(too_many_rows(most_rows))
    frames, faults = [], list[Fault]()
    for cells in cell_batches(source, layout, most_rows, BLOCK_BYTES):
        frames.append(cells.frame)
        faults += cells.faults
        if len(faults) > MAX_FAULTS:
            raise InputError(*faults)
        if not is_text and (room := room - int(cells.frame.estimated_size())) < 0:
            raise source.error(f"the table expands to more than {size_text(in_force().expanded_bytes)}")
    return Cells(pl.concat(frames, how="vertical_relaxed"), cells.reading, faults)


def cell_batches(file: Readable, layout: Layout, most_rows: int, block_bytes: int) -> Iterator[Cells]:
    """At least one. Each reading counts the rows so far."""
    with reading_from(file):
        with file.open() as opened:
            start = opened.read(len(parquet.MAGIC))
        if start == parquet.MAGIC:
            yield from _parquet_cells(file, layout, most_rows)
            return
        if start.startswith((b"PK", b"\xd0\xcf")) and is_workbook(whole := file.whole()):
            file = _sheet_with(whole, layout)
        yield from _text_cells(file, layout, most_rows, block_bytes)


def checked_reading(header: Header, layout: Layout, found: Reading) -> Reading:
    """What was recognised is recorded even if it is not enough."""
    number = header.number if header.positions and found.format != "Parquet" else None
    ignored = header.ignored() if header.positions else ()
    reading = replace(found, header_row=number, columns=header.spellings(), ignored=ignored)
    record(reading)
    check_header(header, layout, reading.file)
    return reading


def _header(source: Source, layout: Layout) -> Header:
    if source.data.startswith(parquet.MAGIC):
        return parquet.parquet_header(source.open(), source.name, layout)
    text, _ = next(text_blocks(source.open(), source.name, SEARCH_BYTES), ("", ""))
    return find_header(text, layout, "," if isinstance(source, Sheet) else SEPARATORS)


def _sheet_headers(workbook: Source, layout: Layout) -> list[tuple[Sheet, Header]]:
    """A hidden sheet may be an old copy, so it counts only if no visible one names any column."""
    headers = [(sheet, _header(sheet, layout)) for sheet in sheets_in(workbook)]
    if not any(header.positions for _, header in headers):
        headers += [(sheet, _header(sheet, layout)) for sheet in sheets_in(workbook, hidden=True)]
    return headers


def _sheet_with(workbook: Source, layout: Layout) -> Sheet:
    """The sheet that names most of the layout's columns. A second table must not be lost without a word."""
    headers = _sheet_headers(workbook, layout)
    full = [
        sheet
        for sheet, header in headers
        if header.share_of(layout) == 1 and sheet.data.rstrip(b",\r\n").count(b"\n") >= header.lines
    ]
    if len(full) > 1 and not in_force().is_stored:
        raise workbook.error(
            f"the sheets {full[0].title} and {full[1].title} both have the table's columns; keep only one"
        )
    if full:
        return full[0]
    return max(headers, key=lambda pair: len(pair[1].positions))[0] if headers else Sheet(workbook.name, b"")


def _text_cells(file: Readable, layout: Layout, most_rows: int, block_bytes: int) -> Iterator[Cells]:
    with file.open() as opened:
        blocks = text_blocks(opened, file.name, block_bytes)
        text, encoding = next(blocks, ("", "UTF-8"))
        if isinstance(file, Sheet):
            header = find_header(text, layout, ",")
            found = Reading(file.name, layout.title, "workbook", sheet=file.title)
        else:
            header = find_header(text, layout)
            found = Reading(file.name, layout.title, "CSV", encoding, header.separator)
        reading, body = checked_reading(header, layout, found), Body(header, layout, file.name, most_rows)
        first = text[sum(map(len, islice(lines_of(text), header.lines))) :]
        for text in chain([first], (text for text, _ in blocks)):
            numbers, frame = body.read(text)
            reading = replace(reading, rows=reading.rows + frame.height + len(body.faults))
            yield Cells(frame.insert_column(0, numbers.alias(ROW)), reading, body.faults)
            body.faults = []


def _parquet_cells(file: Readable, layout: Layout, most_rows: int) -> Iterator[Cells]:
    with file.open() as opened:
        header = parquet.parquet_header(opened, file.name, layout)
        reading = checked_reading(header, layout, Reading(file.name, layout.title, "Parquet"))
        for batch in parquet.raw_batches(opened, file.name, header, most_rows):
            frame = parquet.as_frame(batch, file.name, layout).with_row_index(ROW, reading.rows + 2)
            reading = replace(reading, rows=reading.rows + frame.height)
            yield Cells(frame, reading)
    if not reading.rows:
        yield Cells(pl.DataFrame(schema=dict.fromkeys(header.places, pl.String)).with_row_index(ROW), reading)
