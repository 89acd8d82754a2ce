"""What is refused because it could be misread, and what the sender is told."""

import io
import zipfile
from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl
import pytest
import xlsxwriter

from settlements.charges.files import read_tables
from settlements.cli import main
from settlements.dispatch.inputs.catalog import read_conditions
from settlements.dispatch.market import read_market
from settlements.errors import MAX_FAULTS, InputError
from settlements.formats import streams
from settlements.formats.layout import Field, Layout
from settlements.formats.matpower import read_matrices
from settlements.formats.readings import recorded
from settlements.formats.sources import Source, unpack
from settlements.formats.streams import Stream, read_batches
from settlements.formats.table import read_table
from settlements.operations.ercot_files import read_ercot_files
from settlements.performance.layouts import FREQUENCY
from settlements.rulebook import Rulebook
from tests.samples import save, source, three_bus
from tests.settlements.formats.oversized import zipped

AMOUNTS = Layout("amounts", (Field("name"), Field("mw", "number"), Field("cap", "number", optional=True)))
TIMES = Layout("times", (Field("time", "time"), Field("mw", "number", optional=True)))
FALL = "11/02/2025"


def refusal(read, *arguments):
    with pytest.raises(InputError) as caught:
        read(*arguments)
    return caught.value


def workbook(*sheets, hidden=()):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        for at, rows in enumerate(sheets):
            sheet = book.add_worksheet()
            for number, cells in enumerate(rows):
                sheet.write_row(number, 0, cells)
            if at in hidden:
                sheet.hide()
    return Source("t.xlsx", buffer.getvalue())


@pytest.mark.parametrize(
    ("layout", "lines", "message"),
    [
        (
            AMOUNTS,
            ["name;mw", "A;21.400", "B;950"],
            "row 2, column mw: '21.400' could have a decimal mark or",
        ),
        (
            AMOUNTS,
            ["name,mw", "A,1.250", 'B,"1,5"'],
            "row 3, column mw: '1,5' is not a number in a file with decimal points",
        ),
        (AMOUNTS, ["name\tmw", "A\t1,234"], "'1,234' could have a decimal mark or a thousands separator"),
        (
            AMOUNTS,
            ["name;mw", "A;1,5", "B;2,5", "C;3.5"],
            "row 4, column mw: '3.5' is not a number in a file",
        ),
        (AMOUNTS, ["name,mw,cap", "A,5,", "B,1,234.5,"], "row 3: the row has 4 cells and the header 3"),
        (AMOUNTS, ["name,mw", "A,12 3456"], "'12 3456' is not a number"),
        (AMOUNTS, ["name,mw", "A,1$2"], "'1$2' is not a number"),
        (AMOUNTS, ["A,1", "name,mw", "B,2"], "row 1: this looks like data, but is above the header in row 2"),
        (AMOUNTS, ["name,mw", "A,1", "B,2", "Total,3"], "row 4, column name: this is a row of totals"),
        (TIMES, ["time", "01/02/2026", "02/02/2026", "03/02/2026"], "could be day first or month first"),
        (TIMES, ["time", "01/14/2026", "01/15/2026", "16/01/2026"], "the file's other dates are month first"),
        (TIMES, ["time", "01/14/2026 13:00 AM"], "is not a time of day"),
        (TIMES, ["time", "30000"], "is outside the years 1990 to 2099"),
        (
            TIMES,
            ["time,DSTFlag", f"{FALL} 00:30,Y", f"{FALL} 01:30,Y", f"{FALL} 01:30,N"],
            "flag only the second",
        ),
    ],
)
def test_what_could_be_misread_is_refused_with_its_cause(layout, lines, message):
    assert message in str(refusal(read_table, [source("t.csv", *lines)], layout))


@pytest.mark.parametrize(
    ("layout", "lines", "column", "values"),
    [
        (FREQUENCY, ["time;hz", "2026-01-15;60,012", "2026-01-16;59,987"], "hz", [60.012, 59.987]),
        (FREQUENCY, ["time;hz", "2026-01-15;60.012"], "hz", [60.012]),
        (AMOUNTS, ["name;mw", "A;21.400", "B;0.5"], "mw", [21.4, 0.5]),
        (AMOUNTS, ["name,mw", "A,1 234 567", 'B,"($1,200.50)"', "C,5 $"], "mw", [1234567, -1200.5, 5]),
        (AMOUNTS, ["name,mw,cap", "A,50,100,", "B,1,234,"], "cap", [100, 234]),
        (AMOUNTS, ["name,mw", "A,1", "B,2", "TOTAL,7"], "name", ["A", "B", "TOTAL"]),
        (AMOUNTS, ["```", "name,mw", "An\u0303il\u00a01,1", "```"], "name", ["A\u00f1il 1"]),
    ],
)
def test_what_the_file_settles_is_read(layout, lines, column, values):
    assert read_table([source("t.csv", *lines)], layout)[column].to_list() == values


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice", FALL + ",02:00,HB_X,{}"),
        (
            "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPoint,SettlementPointType,SettlementPointPrice",
            FALL + ",2,1,HB_X,HU,{}",
        ),
        (
            "Hour Ending,COAST,EAST,FWEST,NORTH,NCENT,SOUTH,SCENT,WEST,ERCOT",
            FALL + " 02:00,1,1,1,1,1,1,1,1,{}",
        ),
    ],
)
def test_ercots_repeated_hour_without_its_flag_is_refused_as_that(header, row):
    file = source("t.csv", header, row.format(1), row.format(2))
    assert "happens twice, as the clocks go back" in str(refusal(read_ercot_files, [file], date.min))


@pytest.mark.parametrize("write", [pl.DataFrame.write_csv, pl.DataFrame.write_parquet])
@pytest.mark.parametrize(("header", "starts_at"), [("Hour Ending", 6), ("hour_start", 7)])
def test_an_hour_is_labelled_as_its_header_says_in_any_format(write, header, starts_at):
    layout = Layout("load", (Field("hour_start", "time", ("Hour Ending",), hour_ending=True),))
    write(pl.DataFrame({header: [datetime(2026, 1, 15, 7, tzinfo=UTC)]}), buffer := io.BytesIO())
    assert read_table([Source("t", buffer.getvalue())], layout)["hour_start"].item().hour == starts_at


def test_a_workbook_loses_no_sheet_and_its_numbers_keep_their_point():
    table = [["name", "mw"], ["A", 1.234]]
    assert "Sheet1 and Sheet2 both have" in str(refusal(read_table, [workbook(table, table)], AMOUNTS))
    assert read_table([workbook(table[:1], table, table, hidden=[2])], AMOUNTS)["mw"].to_list() == [1.234]
    assert "'1,5' is not a number" in str(refusal(read_table, [workbook([*table, ["B", "1,5"]])], AMOUNTS))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("];", "] / 1000;", "code changes the bus table"),
        ("mpc.gencost", "mpc = scale_load(2, mpc);\nmpc.gencost", "scale_load changes the case's tables"),
        ("0.1", "0,1", "a decimal point"),
        ("240", "2_40", "'2_40'"),
    ],
)
def test_a_case_is_not_read_otherwise_than_matlab_would_mean_it(old, new, message):
    assert message in str(refusal(read_market, source("c.m", three_bus().text().replace(old, new))))


def test_a_case_may_part_its_values_by_commas_and_spaces_alike():
    mixed = source("c.m", "mpc.branch = [", "1,2 0.5;", "2,3 0.25;", "];")
    assert read_matrices(mixed)["branch"].numbers(3, "BR_R").tolist() == [0.5, 0.25]


def test_a_table_on_a_hidden_sheet_is_read_if_there_is_no_other():
    book = workbook([["Notes"]], [["name", "mw"], ["A", 2]], hidden=[1])
    assert read_table([book], AMOUNTS)["mw"].to_list() == [2]


def test_a_formulas_error_does_not_pass_for_an_empty_cell_or_a_name():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["name", "mw", "cap"])
        for column, value in enumerate(["#REF!", 5, "#DIV/0!"]):
            sheet.write_formula(1, column, "=Z9", None, value)
    assert str(refusal(read_table, [Source("t.xlsx", buffer.getvalue())], AMOUNTS)).splitlines() == [
        "t.xlsx, row 2, column name: #REF! is a formula's error",
        "t.xlsx, row 2, column cap: '#DIV/0!' is not a number",
    ]


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_may_use_bzip2_or_lzma_and_damage_is_noticed(method):
    text = b"name,mw\n" + b"".join(b"A%d,1\n" % n for n in range(500))
    packed = zipped(text, method=method)
    assert unpack([Source("t.zip", packed)])[0].data == text
    damaged = Source("t.zip", packed[:100] + b"\0\1\2" + packed[103:])
    assert "the archive cannot be opened" in str(refusal(unpack, [damaged]))


def test_rows_that_break_different_rules_are_listed_together_and_blame_no_other_row():
    market, span = read_market(three_bus()), "2026-01-15 12:00,2026-01-15 13:00"
    first, second = market.units.name[:2]
    points = [f"{first},0,9", f"{first},50,8", "NOBODY,0,1", f"{second},0,1", f"{second},9,99999"]
    offers = source("offers.csv", "start,end,resource,mw,price", *(f"{span},{each}" for each in points))
    faults = refusal(read_conditions, [offers], market, Rulebook()).faults
    assert [(each.row, each.column) for each in faults] == [(3, "price"), (4, "resource"), (6, "price")]

    zone = next(iter(market.zone_loads()))
    load = source("load.csv", "time,load_zone,mw", f"2026-01-15,{zone},1", "2026-01-15,LZ_NONE,1")
    faults = refusal(read_conditions, [load, source("cop.csv")], market, Rulebook()).faults
    assert [(each.file, each.row) for each in faults] == [("load.csv", 3), ("cop.csv", None)]


def test_every_fault_of_every_file_is_listed_and_the_message_stays_short():
    meter = source("meter.csv", "interval_start,resource,mwh", *["soon,A,x"] * 40, "a,b,c,d", "e,f,g,h")
    load = source("load.csv", "interval_start,qse,load_mwh", "2026-01-15,Q,")
    error = refusal(read_tables, [meter, replace(meter, name="meter2.csv"), load])
    of_meter = [
        *((row, name) for row in range(2, 42) for name in ("interval_start", "mwh")),
        (42, None),
        (43, None),
    ]
    expected = [(file, *place) for file in ("meter.csv", "meter2.csv") for place in of_meter]
    assert [(each.file, each.row, each.column) for each in error.faults] == [
        *expected,
        ("load.csv", 2, "load_mwh"),
    ]
    assert str(error).splitlines()[25:] == ["... and 140 more."]
    error = refusal(read_table, [source("t.csv", "name,mw", *["A,x"] * (MAX_FAULTS + 7))], AMOUNTS)
    assert (len(error.faults), error.unlisted) == (MAX_FAULTS, 7)


def test_a_large_file_has_one_decimal_mark_one_reading_and_all_its_faults(monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 60)
    lines = ["name;mw;note", "A;1,5;", *['B;1.234;"two\nlines"'] * 20]

    def read(*more):
        return pl.concat(read_batches(Stream.of(source("t.csv", *more)), AMOUNTS))

    with recorded() as readings:
        assert read(*lines)["mw"].to_list() == [1.5, *[1234] * 20]
    assert [each.rows for each in readings] == [21]
    assert [each.row for each in refusal(read, *lines, "C;x;", *lines[2:], "D;y;").faults] == [23, 44]


def test_how_a_file_was_read_is_recorded_even_if_it_is_refused():
    text = "Title\n\n Time ;MW;Remark\n31.01.2026;1,5;\n01.02.2026;x;\n"
    with recorded() as readings:
        refusal(read_table, [Source("t.csv", text.encode("utf-16")), source("u.csv", "when,mw")], TIMES)
    first, second = readings
    assert (
        first.summary() == "CSV, UTF-16, semicolons, decimal commas, dates day first, header in row 3, 2 rows"
    )
    assert (first.columns, first.ignored) == ({"time": "Time", "mw": "MW"}, ("Remark",))
    assert (second.columns, second.ignored) == ({"mw": "mw"}, ("when",))


def test_calc_says_when_it_has_assumed_the_order_of_dates(tmp_path, capsys):
    for day, is_said in (("01/02/2026", True), ("01/22/2026", False)):
        rows = (f"{day} 12:{minute:02},B,5,5,10,0,ON" for minute in (0, 5, 10))
        header = "SCED Time Stamp,Resource Name,Telemetered Net Output,Base Point,HSL,LSL,status"
        folder = save(tmp_path / str(is_said), [source("esr_sced.csv", header, *rows)])
        assert main(["gredp", str(folder), "--out", str(tmp_path / "out")]) == 0
        assert ("01/02 is read as 2 January" in capsys.readouterr().out) == is_said
