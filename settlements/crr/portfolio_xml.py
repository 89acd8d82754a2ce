"""ERCOT's CRR_Auction_Portfolio XML, as the cells of a table. A row's number is its bid's line."""

import re
from xml.etree.ElementTree import ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from settlements.errors import InputError
from settlements.formats.cells import ROW, Cells
from settlements.formats.encodings import decoded
from settlements.formats.layout import Layout, squash
from settlements.formats.limits import MAX_CELL_BYTES, MAX_COLUMNS
from settlements.formats.readings import Reading
from settlements.formats.sources import Source

MAX_DEPTH = 10
_MARKS_A_BID = 40
"""A bid has about a dozen elements, and so two dozen tags."""
_ZONED_DATE = r"^(\d{4}-\d\d-\d\d)(Z|[+-]\d\d:\d\d)$"


def is_xml(source: Source) -> bool:
    return source.data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_xml(source: Source, layout: Layout, most_bids: int) -> tuple[Cells, dict[str, str]]:
    """The bids, and the title's texts by their names in lower case."""
    text, encoding = decoded(source.data, source.name)
    portfolio = _Portfolio(source, layout, most_bids)
    if text.count("<bid>") > most_bids:
        raise portfolio.too_many_bids()
    if text.count("<") + text.count("=") > _MARKS_A_BID * most_bids:
        raise source.error(f"the XML has more tags and attributes than {most_bids:,} bids need")
    try:
        # The text is already decoded, whatever the declaration says.
        portfolio.parser.feed(re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text))
        portfolio.parser.close()
    except ParseError as error:
        raise source.error(f"the XML is not well formed ({error})", error.position[0]) from error
    except DefusedXmlException as error:
        raise source.error("a portfolio may not have a DOCTYPE or define entities") from error
    lines = portfolio.lines
    if len(set(lines)) < len(lines):  # Bids share lines, so count them instead.
        lines = list(range(1, len(lines) + 1))
    frame = pl.DataFrame(portfolio.columns, dict.fromkeys(portfolio.columns, pl.String))
    frame = frame.select(pl.Series(ROW, lines, pl.UInt32), pl.all().str.replace(_ZONED_DATE, "${1}"))
    names, ignored = {name: name for name in portfolio.columns}, tuple(portfolio.ignored)
    reading = Reading(
        source.name, layout.title, "XML", encoding, columns=names, ignored=ignored, rows=len(lines)
    )
    return Cells(frame, reading), portfolio.title


class _Portfolio:
    """The parser's target. It keeps the bids' texts, and builds no tree."""

    def __init__(self, source: Source, layout: Layout, most_bids: int) -> None:
        self.source, self.most_bids = source, most_bids
        self.fields = {spelling: field.name for field in layout.fields for spelling in field.spellings}
        self.columns: dict[str, list[str | None]] = {field.name: [] for field in layout.fields}
        self.lines: list[int] = []
        self.title: dict[str, str] = {}
        self.ignored: dict[str, None] = {}
        self._path: list[str] = []
        self._texts: dict[str, str] = {}
        self._parts: list[str] = []
        self._tags: dict[str, tuple[str, str]] = {}
        self.parser = DefusedXMLParser(target=self, forbid_dtd=True)

    def too_many_bids(self) -> InputError:
        return self.source.error(f"the portfolio has more than {self.most_bids:,} bids")

    def start(self, written: str, _: object) -> None:
        (tag, _name), depth = self._named(written), len(self._path)
        if depth == 0 and tag != "bids":
            raise self._error(f"a portfolio's outer element is bids, not {tag}")
        if depth == 1:
            self._start_record(tag)
        if depth == 2:
            self._parts = []
        if depth == 3 and self._path[1] == "bid" and squash(self._path[2]) in self.fields:
            raise self._error(f"{self._path[2]} holds a value, not {tag}")
        if depth == MAX_DEPTH:
            raise self._error(f"elements are nested more than {MAX_DEPTH} deep")
        self._path.append(tag)

    def data(self, text: str) -> None:
        if len(self._path) == 3:
            self._parts.append(text)

    def end(self, written: str) -> None:
        tag, name = self._named(written)
        self._path.pop()
        if len(self._path) == 2:
            if self._path[1] == "bid" and name not in self.fields:
                self.ignored[tag] = None
            if (name := self.fields.get(name, name)) in self._texts:
                raise self._error(f"this {self._path[1]} has one of its elements twice")
            self._texts[name] = "".join(self._parts).strip()
            if len(self._texts[name]) > MAX_CELL_BYTES:
                raise self._error(f"{tag} is longer than {MAX_CELL_BYTES >> 10} KiB")
        elif len(self._path) == 1 and tag == "title":
            self.title = self._texts
        elif len(self._path) == 1:
            for name, column in self.columns.items():
                column.append(self._texts.get(name))

    def _start_record(self, tag: str) -> None:
        if tag not in ("title", "bid"):
            raise self._error(f"a portfolio holds a title and bids, not {tag}")
        self._texts = {}
        if tag == "bid":
            self.lines.append(self.parser.parser.CurrentLineNumber)
        if len(self.lines) > self.most_bids:
            raise self.too_many_bids()

    def _named(self, written: str) -> tuple[str, str]:
        """A tag without its namespace, as written and squashed."""
        if written not in self._tags:
            if len(self._tags) == MAX_COLUMNS:
                raise self._error(f"the XML has more than {MAX_COLUMNS:,} kinds of element")
            tag = written.rpartition("}")[2][:80]
            self._tags[written] = tag, squash(tag)
        return self._tags[written]

    def _error(self, cause: str) -> InputError:
        return self.source.error(cause, self.parser.parser.CurrentLineNumber)
