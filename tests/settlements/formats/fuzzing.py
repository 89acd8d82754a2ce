"""Damages valid files at random, and lets only an InputError come out of their readers.

`python -m tests.settlements.formats.fuzzing ROUNDS [SEED]` runs it for longer than the tests do.
"""

import gzip
import io
import random
import re
import sys
import zipfile
from contextlib import suppress
from datetime import date
from unittest import mock

import polars as pl

from settlements.crr.bids import read_portfolio
from settlements.crr.result_files import read_auction
from settlements.dispatch.market import read_market
from settlements.errors import InputError
from settlements.formats import delimited, numbers, times
from settlements.formats.cells import read_cells
from settlements.formats.sources import Source, unpack
from settlements.formats.table import read_table
from settlements.operations.ercot_files import read_ercot_files
from tests.auction_samples import EVERY_BID, xml_file
from tests.samples import auction_files, history_files, source, three_bus
from tests.settlements.formats.test_table import CLEAN, LAYOUT, SAVED_AS

PIECES = [
    *"\"',;\t|\n\r -+.:/()$%[]{}<>&=_0129eETZ\0\x1a\ufeff\u00a0\u0663\u00b2\u00e9",
    *("", "", "\r\n", '""', "...", "%{\n", "];"),
    *("]]>", "<!--", "<![CDATA[", "&#0;", "&amp;", "<bid>", "</bid>"),
    *("nan", "inf", "1e308", "1e-320", "-1", "0", "0.5", "9" * 30, "9" * 5000, "1e11"),
    *("24:00", "99:99", " DST"),
    *("11/02/2025 01:30", "03/09/2025 02:30", "2099-12-31T24:00-14:00", "0000-00-00", "69999.99999", "{0}"),
]
CHANGES = source("c.m", "chgtab = [", "1 0 CT_TBRCH 1 BR_STATUS CT_REP 0;", "2 0 2 1 8 1 0;", "];")
MOMENTS = ["2026-01-31T14:05:00.5-06:00", "11/02/2025 1:30 PM CST", "31-Jan-26", "46054.5", "JAN_2026"]


def damaged(chance, text):
    """A few insertions, cuts, copies, and words replaced whole."""
    for _ in range(chance.choice((1, 1, 2, 4))):
        start = chance.randrange(len(text) + 1)
        end, piece = start + chance.choice((0, 0, 1, 3, 30, 10**6)), chance.choice(PIECES)
        if chance.random() < 0.5 and (words := list(re.finditer(r"[^\s,;<>]+", text))):
            start, end = chance.choice(words).span()
        if chance.random() < 0.15:
            piece = text[chance.randrange(len(text) + 1) :][: chance.choice((5, 60))]
        text = text[:start] + piece + text[end:]
    return text


def damaged_file(chance, file):
    return Source(file.name, damaged(chance, file.text()).encode())


def flipped(chance, data):
    data = bytearray(data)
    for _ in range(chance.choice((1, 2, 6))):
        data[chance.randrange(len(data))] = chance.choice((0, 1, 127, 255, chance.randrange(256)))
    return bytes(data)


def tables(chance):
    text = SAVED_AS[chance.choice(("clean", "titles and blanks", "european", "ercot"))]
    data = damaged(chance, text).encode(chance.choice(("utf-8", "utf-8", "utf-16", "cp1252")), "replace")
    assert all(None not in row for row in read_table([Source("t", data)], LAYOUT).rows())


def both_text_readers(chance):
    """Polars and the tolerant reader give the same cells, or the same faults."""
    file, results = Source("t", damaged(chance, CLEAN + '"a,b","","",1\r\n').encode()), []
    for least in (1, 1 << 30):
        with mock.patch.object(delimited, "_LEAST_FOR_POLARS", least):
            try:
                cells = read_cells(file, LAYOUT)
                tidy = pl.col(pl.String).fill_null("").str.strip_chars(" ")
                results.append((cells.frame.with_columns(tidy).rows(), cells.faults))
            except InputError as error:
                results.append(str(error))
    assert results[0] == results[1]


def containers(chance):
    data = chance.choice((gzip.compress(CLEAN.encode(), mtime=0), SAVED_AS["zip"], SAVED_AS["parquet"]))
    read_table(unpack([Source("t", flipped(chance, data))]), LAYOUT)


def workbooks(chance):
    original = zipfile.ZipFile(io.BytesIO(SAVED_AS["workbook"]))
    victim = chance.choice(("xl/worksheets/sheet2.xml", "xl/sharedStrings.xml", "xl/workbook.xml"))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in original.namelist():
            text = original.read(name).decode()
            archive.writestr(name, damaged(chance, text) if name == victim else text)
    read_table(unpack([Source("t", buffer.getvalue())]), LAYOUT)


def ercot_files(chance):
    read_ercot_files([damaged_file(chance, chance.choice(history_files()))], date(2026, 1, 15))


def auction_results(chance):
    read_auction([damaged_file(chance, chance.choice(auction_files()))])


def cases(chance):
    read_market(damaged_file(chance, three_bus()), "all")


def change_tables(chance):
    read_market(three_bus(), damaged_file(chance, CHANGES))


def portfolios(chance):
    read_portfolio(damaged_file(chance, xml_file(*EVERY_BID[:2])), "ALPHA").bids.accepted()


def moments(chance):
    """These say what is wrong in a ValueError, which their callers give a place."""
    text = damaged(chance, chance.choice(MOMENTS))
    for parse in (times.parse_time, times.parse_date, times.parse_month):
        try:
            assert 1989 <= parse(text).year <= 2100
        except ValueError as error:
            assert str(error).startswith(("is ", "has ", "happens ", "does not ")), error


def written_numbers(chance):
    """Whatever is read as a number has the digits that were written, and no sign is lost."""
    written = [damaged(chance, chance.choice(("1,234.5", "(1.234,5)", "-$7", "1 000"))) for _ in range(20)]
    for text, value in zip(
        written, numbers.parse_numbers(pl.Series(written), chance.choice(".,")), strict=True
    ):
        if value and len(text) < 15 and not re.search("[a-z]", text, re.IGNORECASE):
            assert re.sub(r"\D", "", text).strip("0") == re.sub(r"\D", "", f"{value:.14e}"[:-4]).strip("0")
            assert (value < 0) == bool(re.search("[-(]", text))


TARGETS = {
    **dict.fromkeys((tables, both_text_readers, containers, portfolios, cases), 100),
    **dict.fromkeys((ercot_files, auction_results, change_tables, written_numbers), 40),
    moments: 1000,
    workbooks: 4,
}
"""With how many files each gets in a round."""


def fuzz(target, seed):
    for case in range(TARGETS[target]):
        with suppress(InputError):
            try:
                target(random.Random(f"{seed}.{case}"))
            except BaseException as error:  # A Rust panic is no Exception.
                error.add_note(f"{target.__name__}, with the seed '{seed}.{case}'")
                raise


if __name__ == "__main__":
    first = int(sys.argv[2]) if sys.argv[2:] else 1
    for seed in range(first, first + int(sys.argv[1])):
        for target in TARGETS:
            fuzz(target, seed)
