"""The list of CRR auctions, and the page on which an Account Holder bids in one."""

import uuid
from typing import Any

from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_http_methods, require_safe

from portal.auctions.models import CrrAuction
from portal.intake import bidding, portfolios
from portal.intake.accept import kinds_open_to
from portal.intake.auctions import NETWORK, latest
from portal.intake.downloads import received_file
from portal.intake.models import Input
from portal.intake.submission import Submission
from portal.intake.typed import typed_table
from portal.jobs.confirmation import uploaded
from portal.participants.access import Access, Topic
from portal.participants.models import User
from portal.participants.series import SERIES
from portal.postings.auctions import Standing, disclosed, sees_certified_crrs
from portal.web.crr import bid_grid
from portal.web.parts.tables import ROWS_A_PAGE
from portal.web.uploads.pages import SITE
from settlements.errors import Fault, InputError


@require_safe
def auction_list(request: HttpRequest) -> HttpResponse:
    held = list(CrrAuction.objects.announced())
    imported = disclosed(request.user).exclude(subject__in=[each.name for each in held])
    context = {
        "auctions": held,
        "imported": imported.order_by("-period_start", "subject"),
        "sees_certified": sees_certified_crrs(request.user),
    }
    return render(request, "crr/auctions.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
def auction_page(request: HttpRequest, name: str) -> HttpResponse:
    auction, user = get_object_or_404(CrrAuction.objects.announced(), name__iexact=name), request.user
    faults: list[Fault] = []
    if request.method == "POST":
        if not (isinstance(user, User) and user.participant):
            raise Http404
        try:
            return SITE.receive(request, _submission(request, user, auction))
        except InputError as refusal:
            faults = refusal.faults
    standing = Standing.of(user, auction)
    context: dict[str, Any] = {
        "auction": auction,
        "simulated": auction.simulated,
        "series": SERIES[auction.simulated],
        "standing": standing,
        "page": Paginator(standing.portfolios, ROWS_A_PAGE).get_page(request.GET.get("page")),
        "params": request.GET,
        "faults": faults,
        "receipt": next(
            (each for each in standing.receipts if str(each.uid) == request.GET.get("receipt")), None
        ),
        "sees_certified": standing.is_holder or Topic.CRR in Access.of(user).oversees,
        "has_results": disclosed(user).filter(subject=auction.name).exists(),
    }
    if standing.is_holder and auction.takes_bids and portfolios.PORTFOLIO in kinds_open_to(user):
        network = latest(auction, NETWORK)
        context["points"] = network.rows()["settlement_point"].to_list() if network else []
        context["grid"] = bid_grid.grid(request, auction, standing.portfolios)
    return render(request, "crr/auction.html", context, status=400 if faults else 200)


@require_safe
def portfolio_file(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    visible = Input.objects.visible_to(request.user)
    return received_file(get_object_or_404(visible, kind=portfolios.PORTFOLIO, uid=id), 0)


def _submission(request: HttpRequest, user: User, auction: CrrAuction) -> Submission:
    typed = request.POST
    if "withdraw" in typed:
        return bidding.withdrawal(user, auction.name, typed.get("withdraw", ""))
    if "own_limit" in typed:
        row = {"account_holder": str(user.participant), "own_limit": typed.get("own_limit", "")}
        file = typed_table("limit", [row], exact=["account_holder"])
        return Submission(portfolios.OWN_LIMIT, [file], user, auction=auction.name)
    files = [bid_grid.as_file(typed)] if "typed" in typed else uploaded(request, "file")
    return Submission(
        portfolios.PORTFOLIO, files, user, auction=auction.name, portfolio=typed.get("portfolio", "").strip()
    )
