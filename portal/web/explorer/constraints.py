"""The most valuable constraints, in one auction or across them."""

import polars as pl
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from portal.postings.crr_constraints import CONSTRAINT, EACH_BINDING, REPORT, most_valuable
from portal.reports.declaration import Bars
from portal.web.explorer.page import Page, respond
from portal.web.parts.charts import bars, marked
from settlements.clock import TIME_OF_USE_BLOCKS


@require_safe
def constraints_page(request: HttpRequest) -> HttpResponse:
    return respond(request, "constraints", [REPORT], ("auction", "month", "time_of_use", "element"), _fill)


def _fill(page: Page) -> None:
    auctions, element = page.scope.auctions(REPORT), page.filters["element"]
    page.context.update(auctions=auctions, blocks=TIME_OF_USE_BLOCKS)
    auction, block = page.choice("auction", auctions), page.choice("time_of_use", TIME_OF_USE_BLOCKS)
    keys = {"auction": auction, "time_of_use": block, "element": element}
    rows = most_valuable(page.scope, keys, page.month(), EACH_BINDING if element else CONSTRAINT)
    page.show_rows(rows)
    if rows.is_empty():
        return
    spec = Bars(
        ("auction", "label") if element else CONSTRAINT, pl.sum("value"), "Shadow Price times limit ($)"
    )
    title = f"{rows['element'][0] if element else 'Most valuable constraints'} in {auction or 'all auctions'}"
    labelled = rows.with_columns(label=pl.col("month").dt.strftime("%Y-%m")) if element else rows
    page.context.update(
        total=rows["value"].sum(), chart=marked(bars(spec, labelled), title, page.scope.simulated)
    )
