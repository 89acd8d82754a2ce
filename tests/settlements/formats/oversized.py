"""Reads a file past each real limit, in a process whose memory and CPU time are capped."""

import gzip
import io
import zipfile
import zlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from settlements.crr.bids import read_portfolio
from settlements.errors import InputError
from settlements.formats.layout import Field, Layout
from settlements.formats.limits import MIB, OPERATOR, PARTICIPANT, limited_to
from settlements.formats.matpower import read_matrices
from settlements.formats.sources import Source, unpack
from settlements.formats.table import read_table
from tests.capped import print_answers

NAMES = Layout("names", (Field("name"), Field("mw", "number", optional=True)))
BIDS = b"side,hedge_type,source,sink,time_of_use,start_date,end_date,mw,price\n"


def zipped(*members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for number, data in enumerate(members):
            archive.writestr(f"{number}.csv", data)
    return buffer.getvalue()


def zip_of_zeros(mib, declared_mib, name="t.csv"):
    """One MiB is compressed once and repeated, so that making the file is quick."""
    packer = zlib.compressobj(wbits=-15)
    block = packer.compress(b"0" * MIB) + packer.flush(zlib.Z_FULL_FLUSH)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, block * mib + packer.flush())
        entry = archive.getinfo(name)
        entry.compress_type, entry.file_size = zipfile.ZIP_DEFLATED, declared_mib * MIB
    return buffer.getvalue()


def bzip2_of_zeros():
    """Its entry declares one byte."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("t.csv", b"0" * MIB)
        archive.getinfo("t.csv").file_size = 1
    return buffer.getvalue()


def far_corners():
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "name")
        sheet.write(6000, 16_383, 1)
    return buffer.getvalue()


def parquet(text, rows):
    names = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), [text])
    pq.write_table(pa.table({"name": names}), buffer := io.BytesIO(), store_schema=False)
    return buffer.getvalue()


def laughs():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    return f'<!DOCTYPE bids [<!ENTITY e0 "ha">{entities}]><bids>&e10;</bids>'.encode()


def table(source):
    read_table(unpack([source]), NAMES)


def bids(source):
    read_portfolio(source, "ALPHA").bids.accepted()


CASES = [
    (OPERATOR, table, lambda: zip_of_zeros(5000, 5000), "expand to more than 4 GiB"),
    (PARTICIPANT, table, lambda: zip_of_zeros(300, 300), "expand to more than 256 MiB"),
    (OPERATOR, table, lambda: zip_of_zeros(2000, 2000), "more than 250 times its size"),
    (OPERATOR, table, lambda: zip_of_zeros(2000, 1), "the archive cannot be opened"),
    (OPERATOR, table, lambda: gzip.compress(b"0" * MIB) * 8000, "more than 250 times its size"),
    (
        OPERATOR,
        table,
        lambda: zipped(*[gzip.compress(b"0" * MIB) * 30] * 100),
        "more than 250 times its size",
    ),
    (OPERATOR, table, lambda: zipped(zipped(zipped(zipped(b"name")))), "nested more than 3 deep"),
    (OPERATOR, table, bzip2_of_zeros, "the archive cannot be opened"),
    (PARTICIPANT, table, lambda: zipped(*[b""] * 1001), "more than 1,000 files"),
    (OPERATOR, table, lambda: zip_of_zeros(2000, 2000, "xl/workbook.xml"), "more than 250 times its size"),
    (OPERATOR, table, far_corners, "its sheets are too large"),
    (PARTICIPANT, table, lambda: parquet("A", 5_000_001), "more than 5,000,000 rows"),
    (OPERATOR, table, lambda: parquet("A" * 100_000, 100_000), "text expands to more than 256 MiB"),
    (OPERATOR, table, lambda: b"name\n" + b"A\n" * 51_000_000, "more than 50,000,000 rows"),
    (PARTICIPANT, table, lambda: b"name\n" + b"\n" * 6_000_000, "more than 5,000,000 rows"),
    (OPERATOR, table, lambda: b"name\n" + b"A" * 100 * MIB, "a line is longer than 16 MiB"),
    (OPERATOR, table, lambda: b"name\n" + b"A" * MIB, "a cell is longer than 128 KiB"),
    (OPERATOR, table, lambda: b"name" + b"," * 20_000, "more than 16,384 columns"),
    (OPERATOR, table, lambda: b"name,mw\n" + b"A,x\n" * 1_000_000, "at least 999,975 more"),
    (PARTICIPANT, bids, lambda: BIDS + b",,,,,,,,1\n" * 260_000, "more than 250,000 rows"),
    (PARTICIPANT, bids, lambda: BIDS + b",,,,,,,,1\n" * 200_000, "the cell has no value"),
    (PARTICIPANT, bids, lambda: b"<bids>" + b"<bid></bid>" * 250_001, "more than 250,000 bids"),
    (PARTICIPANT, bids, lambda: b"<bids><title>" + b"<a/>" * 11_000_000, "more tags and attributes"),
    (OPERATOR, bids, lambda: b"<bids><title>" + b"<a>" * 1_000_000, "nested more than 10 deep"),
    (OPERATOR, bids, laughs, "may not have a DOCTYPE"),
    (OPERATOR, read_matrices, lambda: b"%" * 65 * MIB, "may be up to 64 MiB"),
    (OPERATOR, read_matrices, lambda: b"mpc.bus = [" + b"\r" * 200_000 + b"1 " * 200_000, "never closed"),
]


def refusal(limits, read, make, _expected):
    file = Source("t", make())
    try:
        with limited_to(limits):
            read(file)
    except InputError as error:
        return str(error)
    return "accepted"


if __name__ == "__main__":
    print_answers((refusal(*case) for case in CASES), most_mib=1024, most_seconds=30)
