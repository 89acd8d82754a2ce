"""Turns a file's cells into typed columns, collecting a fault for each cell that will not convert."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl

from settlements.clock import HOUR, INSTANT
from settlements.errors import MAX_FAULTS, Fault, raise_any
from settlements.formats.cells import ROW, Cells
from settlements.formats.layout import REPEATED_HOUR, Field, Layout, squash
from settlements.formats.numbers import DecimalMark, are_plain, decimal_mark, parse_numbers, why_not_a_number
from settlements.formats.readings import record
from settlements.formats.times import (
    OUTSIDE_YEARS,
    YEARS,
    DateOrder,
    date_order,
    is_in_repeated_hour,
    parse_date,
    parse_time,
)

LARGEST_NUMBER = 1e12
EARLIEST, LATEST = (
    int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) * 10**6 for year in (YEARS[0], YEARS.stop)
)
"""In microseconds."""
_PADDING = " \t\r\n\u00a0\u200b\u202f\ufeff"
_NO_VALUE = ["na", "n/a", "#n/a", "nan", "null", "none", "-"]
_UNTIDY = f'^[{_PADDING}]|[{_PADDING}]$|^="|^(?i:{"|".join(_NO_VALUE)}|)$'
_CONTROL = r"\p{Cc}"
_SHEET_ERROR = r"^#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!)$"
_RESPELT = rf"[\p{{Cc}}\p{{M}}\u00a0]|{_SHEET_ERROR}"
_TOTALS = ("total", "totals", "grandtotal", "sum")
_FLAGS = {"yes": "Y", "1": "Y", "no": "N", "0": "N"}
_SECOND_PASS = ("Y", "true")
_STRAY_FLAG = "is flagged as in the repeated hour, but is not; flag only the second pass of that hour"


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
        return raw
    raw = raw.cast(pl.String)
    if field.kind == "number" and are_plain(raw):
        return raw
    written = raw.drop_nulls().unique()
    if not written.str.contains(_UNTIDY).any():
        return raw
    text = pl.lit(written).str.strip_chars(_PADDING).str.replace(r'^="(.*)"$', "${1}")
    empty = text == "" if field.kind == "text" else text.str.to_lowercase().is_in(["", *_NO_VALUE])
    return _replaced(raw, written, pl.select(pl.when(~empty).then(text)).to_series())


def _replaced(column: pl.Series, old: pl.Series, new: pl.Series) -> pl.Series:
    """Work is done on a column's few distinct values, and in a clean file changes none of them."""
    return column if old.equals(new, check_dtypes=True) else column.replace_strict(old, new, default=None)


class Conversion:
    """A file's `rows`, null where a cell would not convert, and its `faults` in order of row."""

    def __init__(self, cells: Cells, layout: Layout) -> None:
        self.cells, self.layout = cells, layout
        self.faults, self.fault_count = list(cells.faults), len(cells.faults)
        self.raw = {field.name: _tidy(field, cells.frame) for field in layout.readable}
        self.flags: dict[str, pl.Series] = {}
        self.mark, self.order = self._conventions()
        self.reading = replace(
            cells.reading,
            decimal_mark=None if self.mark == "unknown" else self.mark,
            date_order=None if self.order == "unknown" else self.order,
        )
        record(self.reading)
        self.rows = pl.DataFrame([cells.frame[ROW], *map(self._column, layout.fields)])
        self._refuse_totals()
        self.faults.sort(key=lambda fault: fault.row or 0)

    def accepted(self) -> pl.DataFrame:
        raise_any(self.faults, self.fault_count)
        return self.rows

    def _refuse_totals(self) -> None:
        """A last row of sums would pass for one more holder or Resource."""
        if self.rows.height < 3:
            return
        for label in (field for field in self.layout.fields if field.kind == "text"):
            if squash(self.raw[label.name][-1] or "") in _TOTALS and self._ends_with_sum():
                is_last = self.rows[ROW] == self.rows[ROW][-1]
                self._refuse(label, is_last, lambda _: "this is a row of totals; delete it")

    def _ends_with_sum(self) -> bool:
        names = [field.name for field in self.layout.fields if field.kind == "number"]
        numbers = pl.col(names).cast(pl.Float64)
        is_sum = (numbers.last() != 0) & ((numbers.sum() - 2 * numbers.last()).abs() < 0.01)
        return any(each[0] for each in self.rows.select(is_sum))

    def _conventions(self) -> tuple[DecimalMark | None, DateOrder | None]:
        """The decimal mark and the order of dates, unless an earlier part of the file has settled them."""
        fields, reading = self.layout.fields, self.cells.reading
        numeric = [self.raw[field.name] for field in fields if field.kind == "number"]
        small = [self.raw[field.name] for field in fields if field.below_thousand]
        mark = reading.decimal_mark or decimal_mark(numeric, small, reading.separator)
        dated = [self.raw[field.name] for field in fields if field.kind in ("time", "date")]
        texts = (text for raw in dated if raw.dtype == pl.String for text in raw.drop_nulls().unique())
        order = reading.date_order or date_order(texts, european=mark == "," or reading.separator == ";")
        return mark, order

    def _column(self, field: Field) -> pl.Series:
        raw = self.raw[field.name]
        if field.needs_value:
            self._refuse(field, raw.is_null(), lambda _: "the cell has no value", shows_cell=False)
        if field.name not in self.cells.frame and field.kind in ("text", "number"):
            return raw if field.decimals is None else raw.cast(pl.Decimal(38, field.decimals))
        if any(each.repeat_flag == field.name for each in self.layout.fields):
            return self._flags(field.name)
        by_kind = {"text": self._text, "number": self._number, "time": self._time, "date": self._date}
        return by_kind[field.kind](field, raw).alias(field.name)

    def _text(self, field: Field, raw: pl.Series) -> pl.Series:
        is_clean = raw.is_in(field.choices) if field.choices else ~raw.str.contains(_RESPELT)
        if is_clean.all():
            return raw
        written = raw.drop_nulls().unique()
        if field.choices:
            known = dict(_FLAGS) if "Y" in field.choices else {}
            known |= {squash(choice): choice for choice in field.choices}
            meant = pl.Series([known.get(squash(text)) for text in written], dtype=pl.String)
            cause = f"is not one of {', '.join(field.choices)}"
        else:
            self._refuse(field, raw.str.contains(_SHEET_ERROR), lambda text: f"{text} is a formula's error")
            # Names that look the same are the same, whether from a Mac or a web page.
            meant = written.str.normalize("NFC").str.replace_all("\u00a0", " ")
            meant = meant.set(meant.str.contains(_CONTROL), None)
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
        return self._parse_each(
            field, raw, lambda text: parse_date(text, self.order or "month first"), pl.Date()
        )

    def _flags(self, name: str) -> pl.Series:
        """Converted once, however many times share them."""
        if name not in self.flags:
            self.flags[name] = self._text(replace(REPEATED_HOUR, name=name), self.raw[name])
        return self.flags[name]

    def _time(self, field: Field, raw: pl.Series) -> pl.Series:
        header = self.cells.reading.columns.get(field.name, field.name)
        is_end = field.hour_ending and squash(header) != squash(field.name)
        if raw.dtype != pl.String:
            outside = ~raw.to_physical().is_between(EARLIEST, LATEST, closed="left")
            self._refuse(field, outside, lambda _: f"the time {OUTSIDE_YEARS}", shows_cell=False)
            return raw - HOUR if is_end else raw
        flags, order = self._flags(field.repeat_flag), self.order or "month first"
        has_flags = bool(flags.count())
        # Where only the second pass is marked, an unmarked time is in the first.
        is_marked = flags.is_in(_SECOND_PASS).any() or (
            field.hour_ending and raw.str.contains("(?i)DST").any()
        )

        def parse(cell: str) -> date:
            """A time and its flag come as one text, so that each distinct pair is parsed once."""
            text, _, flag = cell.rpartition("\n") if has_flags else (cell, "", "")
            repeated = flag in _SECOND_PASS if flag or is_marked else None
            return parse_time(text, order, field.zone, repeated, earlier_by=HOUR * is_end)

        times = self._parse_each(
            field, raw + "\n" + flags.fill_null("") if has_flags else raw, parse, INSTANT
        )
        if is_marked and sum(each.kind == "time" for each in self.layout.fields) == 1:
            self._refuse_stray_flags(field, times, flags.is_in(_SECOND_PASS))
        return times

    def _refuse_stray_flags(self, field: Field, times: pl.Series, flagged: pl.Series) -> None:
        """A DSTFlag that means "daylight saving is on" would swap the two passes."""
        distinct = times.drop_nulls().unique()
        if repeated := [each for each in distinct if is_in_repeated_hour(each)]:
            hours_end = max(repeated).replace(minute=0, second=0) + HOUR
            is_near = times.is_in(pl.Series([*repeated, hours_end], dtype=INSTANT).implode())
            has_offset = self.raw[field.name].str.contains(r"(?i):\d\d(\.\d+)? *(Z|UTC|GMT|C[SD]T|[-+]\d)")
            self._refuse(field, flagged & ~is_near & ~has_offset, lambda text: f"{text!r} {_STRAY_FLAG}")

    def _parse_each(
        self, field: Field, texts: pl.Series, parse: Callable[[str], date], dtype: pl.DataType
    ) -> pl.Series:
        """Parse each distinct text once: a day of telemetry repeats every time for every Resource."""
        parsed, failed, failures = {}, defaultdict(list), 0
        for text in texts.drop_nulls().unique(maintain_order=True):
            try:
                parsed[text] = parse(text)
            except ValueError as error:
                failed[str(error)].append(text)
                if (failures := failures + 1) > MAX_FAULTS:
                    break
        for cause, written in failed.items():
            self._refuse(field, texts.is_in(written), lambda text: f"{text!r} {cause}")  # noqa: B023 (called at once)
        old, new = pl.Series(list(parsed), dtype=pl.String), pl.Series(list(parsed.values()), dtype=dtype)
        return _replaced(texts, old, new).cast(dtype)

    def _refuse(
        self, field: Field, bad: pl.Series, cause: Callable[[str], str], shows_cell: bool = True
    ) -> None:
        """`cause` is given each bad cell's text. Python cannot show every time that Parquet can hold."""
        if not bad.any():
            return
        at, reading = bad.arg_true(), self.cells.reading
        self.fault_count += len(at)
        at = at.head(MAX_FAULTS)
        cells = self.raw[field.name].gather(at) if shows_cell else at
        self.faults += [
            Fault(cause(str(cell)[:80]), reading.file, row, reading.columns[field.name])
            for cell, row in zip(cells, self.cells.frame[ROW].gather(at), strict=True)
        ]
