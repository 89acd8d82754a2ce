"""Holders' positions after one auction, and the market's totals by path."""

import polars as pl
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from portal.postings.crr_positions import REPORTS, positions
from portal.reports.declaration import Bars
from portal.web.explorer.page import Page, respond
from portal.web.parts.charts import bars, marked

_FILTERS = ("auction", "account_holder", "source", "sink", "month")
_PATH_LABEL = pl.concat_str(
    pl.coalesce(pl.format("{} → {}", "source", "sink"), pl.format("{} {}", "flowgate", "direction")),
    *("hedge_type", "time_of_use"),
    separator=" · ",
)
_HELD = Bars(("label",), pl.sum("mwh"), "Held after the auction (MWh)")


@require_safe
def positions_page(request: HttpRequest) -> HttpResponse:
    return respond(request, "positions", REPORTS, _FILTERS, _fill)


def _fill(page: Page) -> None:
    page.context["auctions"] = auctions = page.scope.auctions(*REPORTS)
    if not (auction := page.choice("auction", auctions, auctions[-1] if auctions else "")):
        return
    ends = {name: page.filters[name] for name in ("source", "sink")}
    found = positions(page.scope, auction, page.filters["account_holder"], ends, page.month())
    page.show_rows(found.paths)
    if found.holders.height > 1 or found.paths.is_empty():
        subject, drawn = "Account Holders", found.holders.with_columns(label="account_holder")
    else:
        subject = f"Paths of {found.holder or 'all holders'}"
        drawn = found.paths.with_columns(label=_PATH_LABEL)
    page.context.update(
        found=found,
        holders=found.holders.to_dicts(),
        chart=marked(bars(_HELD, drawn), f"{subject} in {auction}", page.scope.simulated),
    )
