"""Turns a file's cells into typed columns, collecting a fault for each cell that will not convert."""

from collections.abc import Callable
from datetime import date

import polars as pl

from settlements.clock import HOUR, INSTANT
from settlements.errors import MAX_FAULTS_SHOWN, Fault, raise_any
from settlements.formats.cells import ROW, Cells
from settlements.formats.layout import REPEATED_HOUR, Field, Layout, squash
from settlements.formats.numbers import decimal_mark, parse_numbers, why_not_a_number
from settlements.formats.times import date_order, parse_date, parse_time

LARGEST_NUMBER = 1e12
_PADDING = " \t\r\n\u00a0\u200b\u202f\ufeff"
_NO_VALUE = ["na", "n/a", "#n/a", "nan", "null", "none", "-"]
_UNTIDY = f'^[{_PADDING}]|[{_PADDING}]$|^="|^(?i:{"|".join(_NO_VALUE)}|)$'
_CONTROL = r"\p{Cc}"


def convert(cells: Cells, layout: Layout, file: str) -> pl.DataFrame:
    rows, faults = convert_what_can_be(cells, layout, file, MAX_FAULTS_SHOWN + 1)
    raise_any(faults)
    return rows


def convert_what_can_be(
    cells: Cells, layout: Layout, file: str, most: int | None = None
) -> tuple[pl.DataFrame, list[Fault]]:
    """The rows, and the faults in them: all, or the `most` first of each kind."""
    converter = _Converter(cells, layout, file, most)
    columns = [converter.column(field) for field in layout.fields]
    return pl.DataFrame([cells.frame[ROW], *columns]), sorted(
        converter.faults, key=lambda fault: fault.row or 0
    )


def _tidy(field: Field, cells: pl.DataFrame) -> pl.Series:
    """A field's cells: typed where Parquet typed them suitably, else trimmed text with blanks as null."""
    if field.name not in cells:
        dtype = pl.Float64 if field.kind == "number" else pl.String
        return pl.Series(field.name, dtype=dtype).clear(cells.height)
    raw = cells[field.name]
    if field.kind == "number" and raw.dtype.is_numeric():
        # Through its shortest text, a 32-bit 0.1 stays 0.1.
        return (raw.cast(pl.String) if raw.dtype == pl.Float32 else raw).cast(pl.Float64).fill_nan(None)
    if field.kind == "time" and isinstance(raw.dtype, pl.Datetime) and raw.dtype.time_zone:
        return raw.dt.convert_time_zone("UTC").cast(INSTANT)
    if raw.dtype.is_nested() or isinstance(raw.dtype, pl.Binary | pl.Duration):
        raw = pl.Series(field.name, [str(value) for value in raw.to_list()], pl.String)
    raw = raw.cast(pl.String)
    if not raw.str.contains(_UNTIDY).any():
        return raw
    written = raw.drop_nulls().unique()
    text = pl.lit(written).str.strip_chars(_PADDING).str.replace(r'^="(.*)"$', "${1}")
    empty = text == "" if field.kind == "text" else text.str.to_lowercase().is_in(["", *_NO_VALUE])
    return _replaced(raw, written, pl.select(pl.when(~empty).then(text)).to_series())


def _replaced(column: pl.Series, old: pl.Series, new: pl.Series) -> pl.Series:
    """Work is done on a column's few distinct values, and in a clean file changes none of them."""
    return column if old.equals(new, check_dtypes=True) else column.replace_strict(old, new, default=None)


class _Converter:
    def __init__(self, cells: Cells, layout: Layout, file: str, most: int | None) -> None:
        self.cells, self.file, self.most = cells, file, most
        self.faults: list[Fault] = []
        self.raw = {field.name: _tidy(field, cells.frame) for field in layout.readable}
        numeric = [self.raw[field.name] for field in layout.fields if field.kind == "number"]
        self.mark = decimal_mark(numeric, cells.separator)
        dated = [self.raw[field.name] for field in layout.fields if field.kind in ("time", "date")]
        texts = (text for raw in dated if raw.dtype == pl.String for text in raw.drop_nulls().unique())
        self.order = date_order(texts, european=self.mark == "," or cells.separator == ";")

    def column(self, field: Field) -> pl.Series:
        raw = self.raw[field.name]
        if not (field.blank or field.optional):
            self._refuse(field, raw.is_null(), lambda _: "the cell has no value")
        if field.name not in self.cells.frame and field.kind in ("text", "number"):
            return raw if field.decimals is None else raw.cast(pl.Decimal(38, field.decimals))
        by_kind = {"text": self._text, "number": self._number, "time": self._time, "date": self._date}
        return by_kind[field.kind](field, raw).alias(field.name)

    def _text(self, field: Field, raw: pl.Series) -> pl.Series:
        is_clean = raw.is_in(field.choices) if field.choices else ~raw.str.contains(_CONTROL)
        if is_clean.all():
            return raw
        written = raw.drop_nulls().unique()
        if field.choices:
            known = {squash(choice): choice for choice in field.choices}
            meant = pl.Series([known.get(squash(text)) for text in written], dtype=pl.String)
            cause = f"is not one of {', '.join(field.choices)}"
        else:
            meant = written.set(written.str.contains(_CONTROL), None)
            cause = "has a line break or control character"
        values = _replaced(raw, written, meant)
        self._refuse(field, raw.is_not_null() & values.is_null(), lambda text: f"{text!r} {cause}")
        return values

    def _number(self, field: Field, raw: pl.Series) -> pl.Series:
        values = parse_numbers(raw, self.mark) if raw.dtype == pl.String else raw
        unread = raw.is_not_null() & values.is_null()
        self._refuse(field, unread, lambda text: f"{text!r} {why_not_a_number(text, self.mark)}")
        too_large = ~(values.abs() < LARGEST_NUMBER)
        self._refuse(field, too_large, lambda text: f"{text} is too large")
        if field.minimum is not None:
            self._refuse(field, values < field.minimum, lambda text: f"{text} is below {field.minimum:g}")
        if field.decimals is None:
            return values
        values = values.set(too_large.fill_null(False), None)
        too_fine = (values - values.round(field.decimals)).abs() > 1e-9
        self._refuse(field, too_fine, lambda text: f"{text} has more decimals than {field.decimals}")
        return values.cast(pl.Decimal(38, field.decimals))

    def _date(self, field: Field, raw: pl.Series) -> pl.Series:
        return self._parse_each(field, raw, lambda text: parse_date(text, self.order), pl.Date())

    def _time(self, field: Field, raw: pl.Series) -> pl.Series:
        if raw.dtype != pl.String:
            return raw
        flags = self._text(REPEATED_HOUR, self.raw[field.repeat_flag])
        flagged = raw + "\n" + flags.fill_null("")

        def parse(cell: str) -> date:
            text, _, flag = cell.rpartition("\n")
            if field.hour_ending:
                return parse_time(text, self.order, field.zone, flag in ("Y", "true"), earlier_by=HOUR)
            return parse_time(text, self.order, field.zone, flag in ("Y", "true") if flag else None)

        return self._parse_each(field, flagged, parse, INSTANT)

    def _parse_each(
        self, field: Field, texts: pl.Series, parse: Callable[[str], date], dtype: pl.DataType
    ) -> pl.Series:
        """Parse each distinct text once: a day of telemetry repeats every time for every Resource."""
        parsed, causes = {}, {}
        for text in texts.drop_nulls().unique():
            try:
                parsed[text] = parse(text)
            except ValueError as error:
                causes[text] = str(error)
        for cause in set(causes.values()):
            failed = texts.is_in([text for text in causes if causes[text] == cause])
            self._refuse(field, failed, lambda text: f"{text!r} {cause}")  # noqa: B023 (called at once)
        old, new = pl.Series(list(parsed), dtype=pl.String), pl.Series(list(parsed.values()), dtype=dtype)
        return _replaced(texts, old, new).cast(dtype)

    def _refuse(self, field: Field, bad: pl.Series, cause: Callable[[str], str]) -> None:
        for at in bad.arg_true().slice(0, self.most) if bad.any() else ():
            text, row = str(self.raw[field.name][at]), self.cells.frame[ROW][at]
            self.faults.append(Fault(cause(text[:80]), self.file, row, self.cells.headers[field.name]))
