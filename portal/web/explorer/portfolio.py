"""An Account Holder's own CRRs by month, with their cost against their payout."""

from datetime import date

import polars as pl
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.http import require_safe

from portal.postings import crr_portfolio
from portal.postings.crr_portfolio import REPORT
from portal.postings.crr_scope import spelt_as
from portal.reports import report_or_404
from portal.web.explorer.figures import cost_against_payout
from portal.web.explorer.page import Page, respond
from portal.web.parts.charts import marked
from settlements.clock import operating_day


@require_safe
def portfolio_page(request: HttpRequest) -> HttpResponse:
    report_or_404(request.user, REPORT)
    return respond(request, "portfolio", [REPORT], ("account_holder", "month"), _fill)


def _fill(page: Page) -> None:
    page.context["holders"] = holders = crr_portfolio.holders(page.scope)
    wanted, month = page.filters["account_holder"] or next(iter(holders), ""), page.month()
    if not wanted:
        return
    if (holder := spelt_as(wanted, holders)) is None:
        raise Http404
    crrs = crr_portfolio.valued_crrs(page.scope, holder)
    months = crr_portfolio.monthly_totals(crrs)
    month = month or _opening_month(months)
    page.filters.update(account_holder=holder, month=f"{month:%Y-%m}")
    page.show_rows(crr_portfolio.largest_first(crrs.filter(month=month)))
    page.context.update(
        months=months.to_dicts(),
        markets=months["market"].drop_nulls().to_list(),
        has_unknown_costs=not months["cost_known"].all(),
        has_other_types=not crrs["hedge_type"].is_in(["OBL", "OPT"]).all(),
        chart=marked(cost_against_payout(months), f"{holder}: cost against payout", page.scope.simulated),
    )


def _opening_month(months: pl.DataFrame) -> date:
    """The latest that has a payout, or else the nearest to today."""
    paid: list[date] = months.drop_nulls("market")["month"].to_list()
    this_month = operating_day(timezone.now()).replace(day=1)
    held: list[date] = months["month"].to_list()
    return paid[-1] if paid else min(held, key=lambda month: abs(month - this_month))
