"""An Account Holder's invoice for an auction, or the list of them for a user who sees several."""

from typing import Any

import polars as pl
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.postings.auctions import disclosed
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows
from portal.reports import report_or_404
from portal.web.parts.tables import table_page
from settlements.errors import InputError

_KINDS = {"OBL": "PTP Obligations", "OPT": "PTP Options", "FGR": "Flowgate Rights"}
_CHARGES = pl.DataFrame(
    [
        *((f"{kind}PAMT", f"{name} bought", "7.5.6.2") for kind, name in _KINDS.items()),
        *((f"{kind}SAMT", f"{name} sold", "7.5.6.1") for kind, name in _KINDS.items()),
        *((f"PCRR{kind}AMT", f"Pre-assigned {_KINDS[kind]}", "7.5.6.3") for kind in ("OBL", "OPT")),
        ("OPTAFAMT", "Options awarded below the minimum price", "7.7.1"),
    ],
    ["charge", "about", "section"],
    orient="row",
)


@require_safe
def invoice_page(request: HttpRequest, name: str) -> HttpResponse:
    report, simulated = report_or_404(request.user, "crr-invoices"), request.GET.get("series") == "simulated"
    if not (results := disclosed(request.user).filter(subject__iexact=name, simulated=simulated).first()):
        raise Http404
    keys: dict[str, list[object]] = {"auction": [name.lower()]}
    if holder := request.GET.get("account_holder"):
        keys["account_holder"] = [holder.lower()]
    query = RowQuery(report, request.user, simulated, keys=keys)
    lines = all_rows(query)
    context: dict[str, Any] = {"name": results.subject, "supplied": results.supplied, "query": query}
    if lines["account_holder"].n_unique() == 1:
        postings = query.postings().filter(row_count__gt=0, owner__code__iexact=lines["account_holder"][0])
        context |= {"invoice": postings.first(), "net": lines["amount"].sum()}
        rows = _totals(lines, "charge").join(_CHARGES, on="charge", how="left", maintain_order="left")
    else:
        rows = _totals(lines, "account_holder")
    try:
        context |= table_page(rows, request.GET)
    except InputError as error:
        return render(request, "crr/invoice.html", context | {"error": str(error)}, status=400)
    return render(request, "crr/invoice.html", context)


def _totals(lines: pl.DataFrame, by: str) -> pl.DataFrame:
    return lines.group_by(by).agg(pl.len().alias("lines"), pl.sum("mwh", "amount")).sort(by)
