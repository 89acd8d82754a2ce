"""An Account Holder's invoice, and why one of its bids cleared as it did."""

from decimal import Decimal

import polars as pl
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.participants.series import SERIES
from portal.postings.bid_explanation import explain_bid
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows
from portal.reports import report_or_404
from portal.web.parts.charts import marked, waterfall
from settlements.errors import InputError

_MOST_STEPS, _INVOICES_A_PAGE = 8, 25
_KINDS = {"OBL": "PTP Obligations", "OPT": "PTP Options", "FGR": "Flowgate Rights"}
_CHARGES = {
    **{f"{kind}PAMT": (f"{name} bought", "7.5.6.2") for kind, name in _KINDS.items()},
    **{f"{kind}SAMT": (f"{name} sold", "7.5.6.1") for kind, name in _KINDS.items()},
    **{f"PCRR{kind}AMT": (f"Pre-assigned {name}", "7.5.6.3") for kind, name in _KINDS.items()},
    "OPTAFAMT": ("Options awarded below the minimum price", "7.7.1"),
}


@require_safe
def bid_page(request: HttpRequest) -> HttpResponse:
    try:
        explanation = explain_bid(request.user, request.GET)
    except InputError as error:
        return render(request, "crr/bid.html", {"error": str(error)}, status=400)
    shares = [share for share in explanation.shares if share.element]
    steps = [
        (f"{share.element}, {share.direction} · {share.contingency or 'base case'}", share.amount)
        for share in shares[:_MOST_STEPS]
    ]
    if rest := explanation.row["clearing_price"] - sum((amount for _, amount in steps), Decimal()):
        steps.append(("All others" if len(shares) > _MOST_STEPS else "Rounding", rest))
    figure = waterfall(steps, "Clearing price", "$/MWh")
    chart = marked(figure, "The clearing price, by constraint", explanation.query.simulated)
    context = {"explanation": explanation, "row": explanation.row, "query": explanation.query, "chart": chart}
    return render(request, "crr/bid.html", context)


@require_safe
def invoice_page(request: HttpRequest, name: str) -> HttpResponse:
    """One invoice for each holder that the user may see."""
    filters = QueryDict(mutable=True)
    filters.update({"auction": name, "series": SERIES[request.GET.get("series") == "simulated"]})
    query = RowQuery.parse(report_or_404(request.user, "crr-invoices"), request.user, filters)
    if not (
        results := RowQuery.parse(report_or_404(request.user, "crr-auction-results"), request.user, filters)
        .postings()
        .first()
    ):
        raise Http404
    totals = all_rows(query).group_by("account_holder", "charge").agg(pl.len(), pl.sum("mwh", "amount"))
    invoices = []
    postings = query.postings().filter(row_count__gt=0).select_related("owner").order_by("owner__code")
    page = Paginator(postings, _INVOICES_A_PAGE).get_page(request.GET.get("page"))
    for posting in page:
        own = totals.filter(pl.col("account_holder").str.to_uppercase() == str(posting.owner).upper())
        lines = [row | {"about": _CHARGES[row["charge"]]} for row in own.sort("charge").to_dicts()]
        invoices.append({"posting": posting, "lines": lines, "net": own["amount"].sum()})
    context = {"name": results.subject, "supplied": results.supplied, "query": query, "invoices": invoices}
    return render(request, "crr/invoice.html", context | {"page": page, "params": request.GET})
