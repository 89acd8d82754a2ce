"""A settlement's lines: each has an amount, and every determinant that led to it."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from settlements.arrays import Flags, Floats, Ints
from settlements.charges.formulas import Rule, Term, calculate
from settlements.clock import INSTANT
from settlements.formats.canonical import FLOAT_DECIMALS
from settlements.rounding import whole_cents
from settlements.rulebook import Rules

MONEY = pl.Decimal(38, 2)
KEY = ("interval_start", "qse", "resource", "zone", "charge")
NO_LINES = pl.DataFrame(
    schema={"interval_start": INSTANT}
    | dict.fromkeys(("qse", "resource", "charge"), pl.String())
    | {"amount": MONEY}
    | dict.fromkeys(("exempt", "missing", "zone", "settlement_point", "rule", "note"), pl.String())
    | {"estimate": pl.Boolean()}
)
"""An exempt line's amount is zero. A line that lacks an input has no amount, and `missing` names it."""

Reasons = Sequence[tuple[str, Flags]]


def lines_of(
    rule: Rule,
    terms: Iterable[Term],
    labels: pl.DataFrame,
    given: Mapping[str, Floats],
    rules: Rules,
    exempt: Reasons = (),
    missing: Reasons = (),
    used: Mapping[str, Flags] | None = None,
) -> pl.DataFrame:
    """A line for each row of `labels`, which holds any of the columns of NO_LINES.

    Of `exempt` and of `missing`, the first that applies is named. An input that is NaN is missing too, under
    the name of its source. `used` marks, for listed terms, the values that are not padding. Terms that are
    given and in no formula are shown all the same. `given` may already hold all of the rule's results.
    """
    known = {term.name: term for term in terms}
    values = {name: each.reshape(labels.height, -1) for name, each in given.items()}
    if rule.charge not in values:
        values |= calculate(rule, given, rules)
    dollars = values.pop(rule.charge)[:, 0]
    lacking = [*missing, *((known[n].source, _has_nan(values[n])) for n in rule.inputs)]
    is_exempt, exemption = _first(exempt, labels.height)
    is_missing, gap = _first(lacking, labels.height, unless=is_exempt)
    cents = whole_cents(np.where(is_exempt | is_missing, 0.0, dollars))
    determinants = [
        _lists(each, (used or {}).get(name))
        if known[name].listed
        else pl.Series(each[:, 0], nan_to_null=True)
        for name, each in values.items()
    ]
    columns = [
        *(column.alias(known[name].column) for name, column in zip(values, determinants, strict=True)),
        *(
            pl.Series(name, [text]).new_from_index(0, labels.height)
            for name, text in (("charge", rule.charge), ("rule", rule.key))
        ),
        *(exemption.alias("exempt"), gap.alias("missing"), money(cents, ~is_missing).alias("amount")),
    ]
    return gathered([labels.hstack(columns)])


def gathered(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([NO_LINES, *parts], how="diagonal")


def money(cents: Ints, known: Flags | None = None) -> pl.Series:
    """A decimal is stored as its whole cents in 128 bits, so no arithmetic is needed."""
    halves = np.column_stack([cents, cents >> 63]).astype("<i8")
    valid = None if known is None else pa.py_buffer(np.packbits(known, bitorder="little"))
    return pl.Series(pa.Array.from_buffers(pa.decimal128(38, 2), len(cents), [valid, pa.py_buffer(halves)]))


def flattened(lines: pl.DataFrame) -> pl.DataFrame:
    """As files hold them: a listed term is its values with spaces between."""
    text = (pl.element().round(FLOAT_DECIMALS) + 0.0).cast(pl.Decimal(38, FLOAT_DECIMALS)).cast(pl.String)
    short = text.str.strip_chars_end("0").str.strip_chars_end(".").fill_null("?")
    return lines.with_columns(pl.col(pl.List(pl.Float64)).list.eval(short).list.join(" "))


def _first(reasons: Reasons, count: int, unless: Flags | None = None) -> tuple[Flags, pl.Series]:
    first = np.full(count, len(reasons), np.uint32)
    for number, (_, applies) in reversed(list(enumerate(reasons))):
        np.copyto(first, number, where=applies if unless is None else applies & ~unless)
    found, names = first < len(reasons), pl.Series([*(name for name, _ in reasons), None], dtype=pl.String)
    return found, names[first] if found.any() else names.clear(count)


def _has_nan(values: Floats) -> Flags:
    return np.asarray(np.isnan(values @ np.ones(values.shape[1])))


def _lists(values: Floats, used: Flags | None) -> pl.Series:
    if used is None:
        flat, offsets = values.ravel(), np.arange(len(values) + 1) * values.shape[1]
    else:
        flat, offsets = np.broadcast_to(values, used.shape)[used], np.r_[0, used.sum(axis=1).cumsum()]
    known = pa.array(flat, from_pandas=bool(np.isnan(flat.sum())))
    return pl.Series(pa.LargeListArray.from_arrays(offsets, known))
