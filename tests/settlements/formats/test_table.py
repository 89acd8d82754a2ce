import gzip
import io
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from settlements.errors import InputError
from settlements.formats.layout import Field, Layout
from settlements.formats.sources import Source, unpack
from settlements.formats.table import PLACE, read_table

LAYOUT = Layout(
    "a sample",
    (Field("name"), Field("time", "time"), Field("day", "date"), Field("net_mw", "number", decimals=2)),
    key=("name", "time"),
)
HEADER = "name,time,day,net_mw\n"
CLEAN = (
    HEADER
    + "0001,2026-01-15T12:00:00-06:00,2026-01-31,1234.5\nAñil,2026-01-16T00:00:00-06:00,2026-02-01,-0.25\n"
)
EXPECTED = [
    ("0001", datetime(2026, 1, 15, 18, tzinfo=UTC), date(2026, 1, 31), Decimal("1234.5")),
    ("Añil", datetime(2026, 1, 16, 6, tzinfo=UTC), date(2026, 2, 1), Decimal("-0.25")),
]


def read(data, layout=LAYOUT):
    source = Source("t.csv", data.encode() if isinstance(data, str) else data)
    return read_table(unpack([source]), layout).drop(PLACE).rows()


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/t.csv", data)
        archive.writestr("__MACOSX/folder/._t.csv", b"\0")
    return buffer.getvalue()


def workbook():
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "m/d/yy h:mm"}) as book:
        book.add_worksheet().write(0, 0, "Notes")
        sheet = book.add_worksheet()
        sheet.write_row(2, 1, ["Name", "Time", "Day", "Net MW"])
        sheet.write_row(3, 1, ["0001", datetime.fromisoformat("2026-01-15T12:00"), date(2026, 1, 31), 1234.5])
        sheet.write_row(4, 1, ["Añil", datetime.fromisoformat("2026-01-16T00:00"), 46054, -0.25])
    return buffer.getvalue()


def parquet():
    frame = pl.DataFrame(EXPECTED, ["name", "time", "day", "net_mw"], orient="row")
    frame.with_columns(pl.col("net_mw").cast(pl.Float32)).write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


SAVED_AS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "titles and blanks": "Report, for January\n\n" + CLEAN.replace("\nA", "\n,,,\n" + HEADER + "A") + "\n\n",
    "headers respelt": CLEAN.replace(HEADER, " NAME ,Time,Day,Net MW\n"),
    "a row twice": CLEAN + CLEAN.splitlines()[1],
    "european": "name;time;day;net_mw\n0001;15.01.2026 12:00;31.01.2026;1.234,50\n"
    "Añil;16.01.2026 00:00;01.02.2026;-0,25",
    "ercot": HEADER
    + '0001,01/15/2026 12:00:00,01/31/2026,"1,234.50"\nAñil,01/15/2026 24:00,2/1/2026,   (0.25)\n',
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "workbook": workbook(),
    "parquet": parquet(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_reads_as_the_clean_one(form):
    assert read(SAVED_AS[form]) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "t.csv: the file is empty"),
        ("name,time,day\n", "t.csv, row 1, column net_mw: the column is missing"),
        ("name,time,day,net_mw,Net MW\n", "row 1, column Net MW: the column appears twice"),
        ("Title\n\n" + CLEAN.replace("-0.25", "abc"), "t.csv, row 5, column net_mw: 'abc' is not a number"),
        (CLEAN.replace("-0.25", "NaN"), "row 3, column net_mw: the cell has no value"),
        (CLEAN.replace("-0.25", "inf"), "row 3, column net_mw: inf is too large"),
        (CLEAN.replace("-0.25", "0.125"), "row 3, column net_mw: 0.125 has more decimals than 2"),
        (CLEAN.replace("1234.5", "1,234.5"), "row 2: the row has 5 cells and the header 4"),
        (CLEAN.replace("Añil", '"Añil'), "row 3: a quote is misplaced or never closed"),
        (CLEAN + CLEAN.splitlines()[1] + "1", "row 4: has the same name and time as row 2"),
        (HEADER + "A,11/02/2025 01:30,2025-11-02,1", "column time: '11/02/2025 01:30' happens twice"),
        (HEADER + "A,03/09/2025 02:30,2025-03-09,1", "column time: '03/09/2025 02:30' does not exist"),
        (
            HEADER + "A,2025-01-01T00:00Z,2025-02-30,1",
            "column day: '2025-02-30' is not a day of the calendar",
        ),
        ("name;time;day;net_mw\nA;2025-01-01T00:00Z;01/02/2025;1", "could be day first or month first"),
        (
            "name;time;day;net_mw\nA;2025-01-01T00:00Z;2025-01-01;1,234",
            "a decimal mark or a thousands separator",
        ),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 4, "t.csv: "),
        (zipped(CLEAN)[:60], "the archive cannot be opened"),
        (parquet()[:60], "the Parquet file cannot be read"),
    ],
)
def test_a_fault_is_named_by_place_and_cause(text, message):
    with pytest.raises(InputError) as caught:
        read(text)
    assert message in str(caught.value)


def test_ercots_flag_tells_the_repeated_hours_apart():
    text = "time,RepeatedHourFlag\n11/02/2025 01:30:00,N\n11/02/2025 01:30:00,Y"
    rows = read(text, Layout("times", (Field("time", "time"),)))
    assert [time.isoformat() for (time,) in rows] == [
        "2025-11-02T06:30:00+00:00",
        "2025-11-02T07:30:00+00:00",
    ]
