"""NPRR401 and NPRR403, through their commands."""

import polars as pl
import pytest

from settlements.cli import main

RUN = "ruc,executed,instructed,start,end\nHRUC10,{day} 10:00,{day} 10:20,{day} 14:00,{day} 16:00"
COPS = """submitted,resource,start,end,status
{day} 08:00,EARLY,{day} 14:00,{day} 15:00,ON
{day} 08:00,EARLY,{day} 15:00,{day} 18:00,OFF
{day} 08:00,BETWEEN,{day} 14:00,{day} 15:00,OFF
{day} 10:10,BETWEEN,{day} 14:00,{day} 15:00,ONREG
{day} 10:00,ON_THE_DOT,{day} 14:00,{day} 15:00,ON
{day} 10:30,LATE,{day} 14:00,{day} 15:00,ON
{day} 08:00,BY_RUC,{day} 14:00,{day} 15:00,ONRUC
{day} 08:00,WITHDRAWN,{day} 14:00,{day} 15:00,ON
{day} 09:00,WITHDRAWN,{day} 14:00,{day} 15:00,OFF"""


def calc(folder, command, *tables, flags=()):
    paths = [folder / f"{n}.csv" for n in range(len(tables))]
    for path, text in zip(paths, tables, strict=True):
        path.write_text(text)
    status = main([command, *map(str, paths), "--out", str(folder / "out"), *flags])
    return pl.read_csv(next(folder.glob("out/*.csv"))) if status == 0 else status


@pytest.mark.parametrize(
    ("day", "committed"), [("2011-12-31", ["BETWEEN", "EARLY", "ON_THE_DOT"]), ("2012-01-01", ["EARLY"])]
)
def test_a_cop_between_the_run_and_its_instructions_counts_only_before_nprr401(tmp_path, day, committed):
    rows = calc(tmp_path, "self-commit", COPS.format(day=day), RUN.format(day=day))
    assert rows.height == 7
    assert rows.filter("self_committed")["resource"].to_list() == committed


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("{day} 10:20", "", "1.csv, row 2, column instructed: the cell has no value"),
        ("10:20", "09:20", "1.csv, row 2, column instructed: it is before executed"),
        ("15:00,{day} 18:00", "13:00,{day} 18:00", "0.csv, row 3, column start: another row"),
        ("18:00", "18:30", "0.csv, row 3, column end: it is not on the hour"),
    ],
)
def test_bad_rows_are_refused_by_place(tmp_path, capsys, old, new, fault):
    tables = (each.replace(old, new).format(day="2011-12-31") for each in (COPS, RUN))
    assert calc(tmp_path, "self-commit", *tables) == 2
    assert fault in capsys.readouterr().err


def test_nprr403_opens_saturdays_but_no_sunday_or_holiday(tmp_path):
    cases = {
        "2021-06-04 23:30": ("2021-06-04", "2021-06-04"),  # Friday, and already Saturday in UTC
        "2021-06-05 09:00": ("2021-06-07", "2021-06-05"),  # Saturday
        "2021-06-06 09:00": ("2021-06-07", "2021-06-07"),  # Sunday
        "2021-11-25 09:00": ("2021-11-29", "2021-11-27"),  # Thanksgiving
        "2021-12-25 09:00": ("2021-12-27", "2021-12-27"),  # Christmas on a Saturday
    }
    table = "\n".join(["request,received", *(f"R{n},{time}" for n, time in enumerate(cases))])
    before, after = (calc(tmp_path, "fasd", table, flags=f)["fasd"] for f in (["--without", "NPRR403"], []))
    assert list(zip(before, after, strict=True)) == list(cases.values())
