"""Writes CSV, XML and zips. The same rows always give the same bytes."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime

import polars as pl

from portal.ercot_api.models import central
from portal.postings.formats import xml_document

CDR_NAMESPACE = "http://www.ercot.com/schema/2009-01/nodal/cdr"
_FORMULA = r"^(?:[=@]|[+\-](?:[^0-9.]|[0-9.]+(?:[eE][+\-]?[0-9]+)?[^0-9.eE]))"
Member = tuple[str, Iterable[bytes]]


def as_csv(table: pl.DataFrame, quoted: bool = False, header: bool = True) -> bytes:
    """Text that a spreadsheet would run gets an apostrophe. Numbers are text here too, and get none."""
    buffer = io.BytesIO()
    risky = table.select(pl.col(pl.String).str.contains(_FORMULA).any())
    table = table.with_columns(
        pl.col(each.name).str.replace(_FORMULA, "'${0}") for each in risky if each.item()
    )
    table.write_csv(buffer, include_header=header, quote_style="always" if quoted else "necessary")
    return buffer.getvalue()


def as_xml(table: pl.DataFrame, root: str, row: str, namespace: str = "") -> bytes:
    trimmed = table.select(pl.all().str.strip_chars_start())
    return xml_document(trimmed, root, row, namespace and f'xmlns="{namespace}"')


def zipped(members: Iterable[Member], time: datetime, comment: str = "") -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = comment.encode()
        for name, chunks in members:
            with archive.open(_entry(name, time), "w") as member:
                for chunk in chunks:
                    member.write(chunk)
    return buffer.getvalue()


def zip_of_zips(members: Iterable[tuple[str, datetime, bytes]]) -> Iterator[bytes]:
    """A member at a time, so that a client that waits for a thousand never meets a silence."""
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, time, data in members:
            archive.writestr(_entry(name, time), data, compresslevel=0)
            yield pipe.drained()
    yield pipe.drained()


def _entry(name: str, time: datetime) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name, max(central(time).timetuple()[:6], (1980, 1, 1, 0, 0, 0)))
    entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
    return entry


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._written = bytearray()

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._written += data
        return len(data)

    def drained(self) -> bytes:
        data, self._written = bytes(self._written), bytearray()
        return data
