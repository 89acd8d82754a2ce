"""Every declared layout, in every form that people save a table in."""

import csv
import gzip
import io
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timezone
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from settlements.clock import DAY, HOUR
from settlements.formats import delimited, streams
from settlements.formats.layout import REPEATED_HOUR
from settlements.formats.sources import Source, unpack
from settlements.formats.streams import Stream, read_batches
from settlements.formats.table import PLACE, read_table
from settlements.formats.workbooks import each_sheet
from settlements.performance.layouts import TELEMETRY
from tests.settlements.formats.declared import layouts, rows_for
from tests.settlements.formats.test_table import zipped

LAYOUTS = layouts()


def iso(value):
    return value.isoformat()


def ercot(value):
    if not isinstance(value, datetime):
        return f"{value:%m/%d/%Y}"
    return f"{value - DAY:%m/%d/%Y} 24:00" if value.time() == time() else f"{value:%m/%d/%Y %H:%M:%S}"


def german(value):
    return f"{value:%d.%m.%Y %H:%M}" if isinstance(value, datetime) else f"{value:%d.%m.%Y}"


def serial(value):
    moment = value.replace(tzinfo=None) if isinstance(value, datetime) else datetime.combine(value, time())
    return f"{(moment - datetime.fromisoformat('1899-12-30')) / DAY:.8f}"


def grouped(thousands, decimal):
    return lambda number: f"{number:,.2f}".translate(str.maketrans(",.", thousands + decimal))


def heading(field):
    return field.aliases[0] if field.hour_ending else field.name


def untidy(header, rows):
    blank = [""] * len(header)
    top = [["Report; for January, 2026"], [], header]
    return [*top, rows[0], [], blank, rows[1], *top[:2], [name.upper() for name in header], rows[2], blank]


@dataclass(frozen=True)
class Form:
    separator: str = ","
    encoding: str = "utf-8"
    line_end: str = "\n"
    quoting: int = csv.QUOTE_MINIMAL
    header: object = heading
    number: object = str
    moment: object = iso
    flag: str = "DSTFlag"
    arrange: object = lambda header, rows: [header, *rows]
    pack: object = bytes

    def cells(self, layout):
        """The header and the rows. Times without an offset come with ERCOT's flag."""
        header = [self.header(field) for field in layout.fields]
        rows = [[self._cell(field, row[field.name]) for field in layout.fields] for row in rows_for(layout)]
        if self.moment is iso or REPEATED_HOUR in layout.fields:
            return header, rows
        return [*header, self.flag], [[*row, flag] for row, flag in zip(rows, "NNY", strict=True)]

    def _cell(self, field, value):
        if isinstance(value, datetime):
            # With an offset the sum is of instants, and without one it is on the wall clock.
            zone = timezone(value.astimezone(field.zone).utcoffset())
            value = value.astimezone(zone) + HOUR * field.hour_ending
        if isinstance(value, date):
            return self.moment(value)
        return self.number(value) if isinstance(value, Decimal) else value

    def write(self, layout):
        text = io.StringIO()
        writer = csv.writer(
            text, delimiter=self.separator, lineterminator=self.line_end, quoting=self.quoting
        )
        writer.writerows(self.arrange(*self.cells(layout)))
        return Source("t.csv", self.pack(text.getvalue().encode(self.encoding)))


FORMS = {
    "clean": Form(),
    "Excel in Germany": Form(";", "cp1252", "\r\n", number=grouped(".", ","), moment=german),
    "Excel's Unicode text": Form("\t", "utf-16", "\r\n", number=grouped(",", "."), moment=serial),
    "UTF-16 without a mark, and bars": Form("|", "utf-16-be", number=grouped("\u00a0", ",")),
    "a byte order mark, and headers respelt": Form(
        encoding="utf-8-sig",
        line_end="\r",
        header=lambda field: f" {heading(field).replace('_', ' ').title()} ",
    ),
    "ERCOT's times and headers": Form(
        quoting=csv.QUOTE_ALL,
        header=lambda field: (field.aliases or (field.name,))[-1].upper(),
        number=grouped(",", "."),
        moment=ercot,
        flag="Repeated Hour Flag",
    ),
    "titles, blank rows and the header again, zipped": Form(
        arrange=untidy, pack=lambda data: zipped(gzip.compress(data))
    ),
}


def assert_reads_whole(rows, layout):
    kinds = {field.name: Decimal if field.decimals is not None else float for field in layout.fields}
    expected = [
        {name: kinds[name](value) if isinstance(value, Decimal) else value for name, value in row.items()}
        for row in rows_for(layout)
    ]
    assert rows.drop(PLACE).to_dicts() == expected, layout.title


def test_the_search_finds_the_layouts_of_every_area():
    assert {name.split(".")[1] for name in LAYOUTS} >= {"charges", "crr", "dispatch", "intake", "operations"}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_reads_the_same_in_each_form(form):
    for layout in LAYOUTS.values():
        assert_reads_whole(read_table(unpack([FORMS[form].write(layout)]), layout), layout)


def test_every_layout_reads_the_same_from_a_workbook_and_from_parquet():
    def naive(value):
        return value.replace(tzinfo=None) if isinstance(value, datetime) else value

    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "m/d/yy h:mm"}) as book:
        for layout in LAYOUTS.values():
            sheet = book.add_worksheet()
            for number, cells in enumerate(untidy(*Form(number=float, moment=naive).cells(layout))):
                sheet.write_row(number + 1, 1, cells)
    sheets = each_sheet(Source("t.xlsx", buffer.getvalue()))
    for sheet, layout in zip(sheets, LAYOUTS.values(), strict=True):
        assert_reads_whole(read_table([sheet], layout), layout)
        pl.DataFrame(rows_for(layout)).write_parquet(buffer := io.BytesIO())
        assert_reads_whole(read_table([Source("t.parquet", buffer.getvalue())], layout), layout)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_streams_in_batches(monkeypatch, form):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 1000)
    monkeypatch.setattr(delimited, "_LEAST_FOR_POLARS", 1)
    layout, once = TELEMETRY, FORMS[form]
    long = replace(once, arrange=lambda header, rows: [*once.arrange(header, rows), *rows * 7])
    batches = list(read_batches(Stream.of(*unpack([long.write(layout)])), layout))
    assert len(batches) > 2
    assert pl.concat(batches).height == 24
    for rows in pl.concat(batches).iter_slices(3):
        assert_reads_whole(rows, layout)
