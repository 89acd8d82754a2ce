"""A product of our own for each report."""

import re
from collections.abc import Iterable
from datetime import datetime

import polars as pl

from portal.ercot_api import contents
from portal.ercot_api.fields import SAME_TIME, DataType, Field, Layout, is_second_pass, wall_clock
from portal.ercot_api.models import central
from portal.ercot_api.products.product import Product
from portal.postings.models import Posting
from portal.reports.declaration import Every, Report, instant
from settlements.clock import HOUR

_DATA_TYPES: dict[str, DataType] = {
    "text": "VARCHAR",
    "date": "DATE",
    "integer": "LONG",
    "number": "DOUBLE",
    "boolean": "BOOLEAN",
}


def _own_fields(report: Report, time: str) -> Iterable[Field]:
    for column in report.column_list:
        name, value = column.name, pl.col(column.name)
        if column.kind == "time":
            yield Field(name, name, wall_clock(value), "DATETIME", SAME_TIME if name == time else None)
            yield Field("", f"{name}_repeated", is_second_pass(value), "BOOLEAN")
        else:
            yield Field(name, name, value, _DATA_TYPES[column.kind])


def _time_column(report: Report) -> str:
    """The column that says when a row is, if each row is about one instant."""
    ends = report.span[1] if report.span else pl.lit(None)
    return next((name for name in report.all_columns if instant(name)[1].meta.eq(ends)), "")


def own_product(report: Report) -> Product:
    """Its ids follow from the slug, so that they outlast changes to the catalog."""

    def stem(covers: datetime, posting: Posting) -> str:
        name = f"{report.slug.upper().replace('-', '')}_{central(covers):%Y%m%d_%H%M%S}"
        return f"{name}_{re.sub('[^A-Za-z0-9]', '-', posting.owner.code)}" if posting.owner else name

    time = _time_column(report)
    is_frequent = isinstance(report.due, Every) and report.due.period < HOUR
    return Product(
        emil_id=f"MIS-{report.slug.upper()}",
        slugs=(report.slug,),
        prefix="mis",
        formats=("csv",),
        stem=stem,
        members=lambda _, document: contents.own_report(document),
        display_days=1 if is_frequent else 31 if isinstance(report.due, Every) else 365,
        frequency=str(report.due),
        market=str(report.topic.label),
        artifacts=(Layout(report.slug, tuple(_own_fields(report, time)), time, "rows"),),
    )
