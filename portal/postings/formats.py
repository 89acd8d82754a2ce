"""Rows as JSON values, CSV, XML, XLSX and Parquet."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
import polars.selectors as cs
import pyarrow.parquet as pq
import xlsxwriter

from portal.postings.rows import MOST_ROWS, rows_of
from portal.reports.declaration import Report
from settlements.clock import CENTRAL_NAME
from settlements.formats.canonical import as_text, canonical_csv, write_canonical_csv

# XML has no way to write these characters, and a parser would refuse the whole file.
_NOT_IN_XML = [*(chr(code) for code in range(32) if chr(code) not in "\t\n\r"), "\ufffe", "\uffff"]
_XML_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"} | dict.fromkeys(_NOT_IN_XML, "\ufffd")


def json_rows(rows: pl.DataFrame) -> list[dict[str, Any]]:
    """Numbers are JSON numbers: clients read decimal strings as text."""
    return _with_text(rows, cs.temporal()).to_dicts()


def _with_text(rows: pl.DataFrame, columns: cs.Selector) -> pl.DataFrame:
    return rows.with_columns(*as_text(rows.select(columns)), cs.decimal().cast(pl.Float64))


def _csv(report: Report, rows: pl.DataFrame) -> bytes:
    return canonical_csv(rows)


def _csv_stream(report: Report, batches: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    yield canonical_csv(rows_of(report, []))
    buffer = io.BytesIO()
    for rows in batches:
        write_canonical_csv(rows, buffer, header=False)
        yield _drained(buffer)


def _xml(report: Report, rows: pl.DataFrame) -> bytes:
    return xml_document(as_text(rows), "report", "row", f'slug="{report.slug}"')


def xml_document(texts: pl.DataFrame, root: str, row: str, attribute: str = "") -> bytes:
    """A null has no element, since a schema's numbers cannot be empty."""
    elements = [
        pl.format(f"<{name}>{{}}</{name}>", pl.col(name).str.replace_many(_XML_ESCAPES))
        for name in texts.columns
    ]
    lines = texts.select(pl.format(f"<{row}>{{}}</{row}>\n", pl.concat_str(elements, ignore_nulls=True)))
    opening, body = f"{root} {attribute}".strip(), lines.to_series().str.join().item()
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<{opening}>\n{body}</{root}>\n'.encode()


def _xlsx(report: Report, rows: pl.DataFrame) -> bytes:
    return workbook_of({report.slug[:31]: rows})


def workbook_of(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    """Times are text with their offset, since a spreadsheet cannot tell the repeated hour's passes apart."""
    buffer = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(buffer, options | {"constant_memory": True}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for at, (name, dtype) in enumerate(rows.schema.items()):
                sheet.set_column(at, at, max(len(name) + 2, 26 if dtype == pl.Datetime else 14))
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, rows.columns, book.add_format({"bold": True}))
            # `write` would take text in braces for an array formula.
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
            for number, row in enumerate(_with_text(rows, cs.datetime()).iter_rows(), 1):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def _parquet(report: Report, rows: pl.DataFrame) -> bytes:
    return b"".join(_parquet_stream(report, [rows]))


def _parquet_stream(report: Report, batches: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    """Money stays exact. Other numbers are floats, which data frames handle best."""
    money = [name for name, column in report.all_columns.items() if column.unit == "$"]
    typed = (
        (cs.decimal() - cs.by_name(money)).cast(pl.Float64),
        cs.datetime().dt.convert_time_zone(CENTRAL_NAME),
    )
    buffer, schema = io.BytesIO(), rows_of(report, []).with_columns(typed).to_arrow().schema
    with pq.ParquetWriter(buffer, schema, compression="zstd") as writer:
        for rows in batches:
            if rows.height:
                writer.write_table(rows.with_columns(typed).to_arrow())
            yield _drained(buffer)
    yield _drained(buffer)


def _drained(buffer: io.BytesIO) -> bytes:
    data = buffer.getvalue()
    buffer.seek(0)
    buffer.truncate()
    return data


@dataclass(frozen=True)
class Format:
    content_type: str
    write: Callable[[Report, pl.DataFrame], bytes]
    most_rows: int = MOST_ROWS
    """For `write`, which works in memory."""
    stream: Callable[[Report, Iterable[pl.DataFrame]], Iterator[bytes]] | None = None


FORMATS = {
    "csv": Format("text/csv; charset=utf-8", _csv, stream=_csv_stream),
    "xml": Format("application/xml", _xml, 250_000),
    "xlsx": Format("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", _xlsx, 250_000),
    "parquet": Format("application/vnd.apache.parquet", _parquet, stream=_parquet_stream),
}
