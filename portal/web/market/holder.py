"""An Account Holder's open auctions, awards and invoices."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import polars as pl
from django.urls import reverse
from django.utils import timezone

from portal.auctions.models import CrrAuction
from portal.intake import portfolios
from portal.intake.models import Input
from portal.participants.models import User
from portal.postings.models import Posting
from portal.postings.query import postings_of
from portal.postings.rows import rows_of
from portal.reports import CATALOG
from portal.web.market.actions import Action
from settlements.clock import central_label

_MOST_OPEN, _MOST_RESULTS = 10, 5
_AWARDS, _INVOICES = CATALOG["crr-awards"], CATALOG["crr-invoices"]


@dataclass(frozen=True, eq=False)
class Bidding:
    auction: CrrAuction
    portfolios: list[Input]


@dataclass(frozen=True, eq=False)
class Result:
    posting: Posting
    awarded: int
    awarded_mwh: Decimal
    sold: int
    net: Decimal | None
    """Of its invoice, if it has one."""


def bidding(user: User, simulated: bool) -> list[Bidding]:
    """The auctions that have yet to post results, soonest to close first."""
    unfinished = CrrAuction.objects.announced().unfinished().filter(simulated=simulated)
    auctions = list(unfinished.order_by("bids_close")[:_MOST_OPEN])
    changes = Input.objects.visible_to(user).filter(
        kind__in=[portfolios.PORTFOLIO, portfolios.WITHDRAWAL],
        subject__in=[each.name for each in auctions],
        simulated=simulated,
    )
    standing = portfolios.standing_after(changes.order_by("id"))
    return [Bidding(each, [one for one in standing if one.subject == each.name]) for each in auctions]


def without_bids(auctions: list[Bidding]) -> Iterator[Action]:
    for auction in (each.auction for each in auctions if each.auction.takes_bids and not each.portfolios):
        hours = (auction.bids_close - timezone.now()).total_seconds() / 3600
        text = f"You have no bids in {auction}, which closes {central_label(auction.bids_close)}."
        url = reverse("crr-auction", args=[auction.name])
        yield Action("warn" if hours < 48 else "", "Auction", text, url, auction.simulated)


def results(user: User) -> list[Result]:
    awards = list(
        postings_of(_AWARDS, user).standing().filter(row_count__gt=0).order_by("-sequence")[:_MOST_RESULTS]
    )
    billed = postings_of(_INVOICES, user).standing().filter(subject__in=[each.subject for each in awards])
    invoices = {(each.subject, each.simulated): each for each in billed.filter(row_count__gt=0)}
    return [_result(each, invoices.get((each.subject, each.simulated))) for each in awards]


def _result(awards: Posting, invoice: Posting | None) -> Result:
    rows = rows_of(_AWARDS, [awards])
    bought = rows.filter(activity="AWARDED")
    mwh = bought.select((pl.col("mw") * pl.col("hours")).sum()).item()
    net = rows_of(_INVOICES, [invoice]).select(pl.sum("amount")).item() if invoice else None
    return Result(awards, bought.height, mwh, rows.filter(activity="SOLD").height, net)
