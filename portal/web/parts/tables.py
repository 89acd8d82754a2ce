"""A table that sorts and pages by its URL. The whole table is sorted, not just the page."""

from typing import Any

import polars as pl
from django.core.paginator import Paginator
from django.http import QueryDict

from settlements.errors import InputError

ROWS_A_PAGE = 50
TABLE_PARAMS = ("page", "sort")


def table_page(
    rows: pl.DataFrame, params: QueryDict, size: int = ROWS_A_PAGE, order: str = ""
) -> dict[str, Any]:
    """What parts/pages.html and the tag `sort_heading` read. `order` holds until the URL gives another."""
    if order := params.get("sort") or order:
        if (column := order.removeprefix("-")) not in rows:
            raise InputError(f"sort: there is no column {order!r}.")
        rows = rows.sort(column, descending=order != column, nulls_last=True, maintain_order=True)
    page = Paginator(range(rows.height), size).get_page(params.get("page"))
    shown = rows.slice((page.number - 1) * size, size)
    return {"page": page, "params": params, "order": order, "rows": shown.to_dicts()}
