"""Tables about the grid: outages, and which constraints there are."""

from datetime import datetime

import polars as pl

from settlements.dispatch.inputs.table import OPEN_SPAN, Conditions, Context, InputTable, flag, is_set
from settlements.formats.layout import Field, Layout
from settlements.formats.table import PLACE, refuse_rows
from settlements.network.contingencies import BASE_CASE_NAME


def _known_elements(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    unknown = rows.filter(~pl.col("element").is_in(context.market.grid.branches.name))
    refuse_rows(unknown, "element", "the network has no branch {element}; they are named FROM-TO_CIRCUIT")
    return rows


def _outages(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    return _known_elements(rows, context).with_columns(is_set("in_service", default=False))


def _competitive(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    names = [BASE_CASE_NAME, *(each.name for each in context.market.contingencies)]
    unknown = rows.filter(~pl.col("contingency").is_in(names))
    refuse_rows(unknown, "contingency", "the network has no contingency {contingency}")
    return _known_elements(rows, context).with_columns(is_set("competitive", default=True))


def _interfaces(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """One row for each constraint, with lists of its elements and their coefficients."""
    taken = rows.filter(pl.col("name").is_in(context.market.grid.branches.name))
    refuse_rows(taken, "name", "{name} is a branch; give the constraint a name of its own")
    rows = _known_elements(rows, context).with_columns(is_set("competitive", default=False))
    whole = ("name", "start")
    for column in ("end", "limit", "competitive"):
        differing = rows.filter(pl.col(column).ne_missing(pl.first(column).over(whole)))
        refuse_rows(differing, column, "differs from the first row of {name}")
    by_constraint = rows.sort("element").group_by(whole, maintain_order=True)
    merged = by_constraint.agg(
        pl.first(*PLACE, "end", "limit", "competitive"),
        pl.max("comment"),
        "element",
        pl.col("coefficient").fill_null(1.0),
    )
    unexplained = merged.filter(pl.col("comment").is_null())
    refuse_rows(unexplained, "comment", "{name} needs the operator's reason (6.5.7.3(5)(c))")
    return merged


TRANSMISSION_OUTAGES = InputTable(
    "transmission-outages",
    "Branches out of service",
    Layout(
        "a table of transmission outages",
        (*OPEN_SPAN, Field("element"), Field("reason", optional=True), flag("in_service")),
        key=("start", "element"),
    ),
    ("element",),
    _outages,
)
COMPETITIVE_CONSTRAINTS = InputTable(
    "competitive-constraints",
    "The constraints that SCED's first step observes",
    Layout(
        "a table of Competitive Constraints",
        (*OPEN_SPAN, Field("element"), Field("contingency", optional=True), flag("competitive")),
        key=("start", "element", "contingency"),
    ),
    ("element", "contingency"),
    _competitive,
)
OPERATOR_CONSTRAINTS = InputTable(
    "operator-constraints",
    "Limits on weighted sums of branch flows",
    Layout(
        "a table of operator-entered constraints",
        (
            *OPEN_SPAN,
            Field("name"),
            Field("element"),
            Field("coefficient", "number", optional=True),
            Field("limit", "number", blank=True),
            Field("comment", blank=True),
            flag("competitive"),
        ),
        key=("start", "name", "element"),
    ),
    ("name",),
    _interfaces,
)


def branches_out_at(moment: datetime, conditions: Conditions) -> frozenset[str]:
    outages = conditions.at(TRANSMISSION_OUTAGES, moment)
    return frozenset(name for name, row in outages.items() if not row["in_service"])
