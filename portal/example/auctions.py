"""Plays the staff and Account Holders of the example market's CRR auctions."""

from datetime import date, timedelta
from decimal import Decimal

from django.db import transaction
from django.utils import timezone

from portal.auctions.models import SIMULATED_PREFIX, CrrAuction, State
from portal.example.script import submit_files
from portal.intake import auctions, portfolios
from portal.intake.auction_results import Finished, deliveries
from portal.intake.models import Input
from portal.intake.networks import network_at
from portal.intake.submission import Submission
from portal.jobs.crr import steps
from portal.jobs.execute import execute
from portal.jobs.requests import submit
from portal.participants.models import Participant
from settlements.clock import DAY, day_start, month_end, months_between, operating_day
from settlements.formats.times import MONTHS
from settlements.simulation import auction as simulated
from settlements.simulation.world import World

_LONG_TERM_MONTHS = 4
_CREDIT_CENTS, _TIGHT_CREDIT_CENTS = 100_000_000_00, 3_000_000_00


def feed_auctions(world: World, first_month: date, started: date) -> None:
    """A long-term auction; each month, the auction for the next; and one for the month after, left open."""
    today = operating_day(timezone.now())
    next_month = month_end(today) + DAY
    long_term = months_between(first_month, first_month + 31 * (_LONG_TERM_MONTHS - 1) * DAY)
    _finish(_opened(world, long_term, Decimal(40)))
    for month in months_between(month_end(started) + DAY, next_month):
        _finish(_opened(world, [month], Decimal(90)))
    _opened(world, [month_end(next_month) + DAY], Decimal(90))
    supplied = set(Input.objects.filter(kind=auctions.LOAD, simulated=True).values_list("subject", flat=True))
    for month in months_between(first_month, today)[:-1]:
        if f"{month:%Y-%m}" not in supplied:
            submit_files(auctions.LOAD, [simulated.load_shares(world, month)])


def _opened(world: World, months: list[date], capacity_pct: Decimal) -> CrrAuction | None:
    """None if the results of that auction were imported."""
    kind = "Monthly" if len(months) == 1 else "LongTerm"
    name = f"{SIMULATED_PREFIX}.{months[0].year}.{MONTHS[months[0].month - 1]}.{kind}.Auction"
    if (auction := CrrAuction.objects.filter(name__iexact=name).first()) or deliveries(True, name):
        return auction
    files = simulated.portfolios(world, months, Finished.selling(months, simulated=True).holdings())
    now, network = timezone.now(), network_at(timezone.now(), simulated=True)
    with transaction.atomic():
        auction = CrrAuction.objects.create(
            name=name,
            simulated=True,
            first_month=months[0],
            last_month=months[-1],
            capacity_pct=capacity_pct,
            bids_open=now - 7 * DAY,
            bids_close=max(day_start((months[0] - DAY).replace(day=1)), now + timedelta(minutes=5)),
            default_limit_cents=_CREDIT_CENTS,
            posts_holder_awards=len(months) > 1,
        )
        tight = Participant.objects.get(code=simulated.ACCOUNT_HOLDERS[1])
        auction.credit_limits.create(holder=tight, limit_cents=_TIGHT_CREDIT_CENTS)
        every = network.options.get("all_contingencies", False)
        submit(Submission(auctions.NETWORK, network.sources(), auction=name, all_contingencies=every))
        submit(Submission(auctions.PCRRS, [simulated.pcrrs(world, months)], auction=name))
        steps.open_bidding(auction)
        for file in files.values():
            submit(Submission(portfolios.PORTFOLIO, [file], auction=name, portfolio="example"))
    return CrrAuction.objects.get(pk=auction.pk)


def _finish(auction: CrrAuction | None) -> None:
    if auction is None or auction.state == State.DRAFT or auction.is_finished:
        return
    if auction.state == State.OPEN:
        steps.close_bidding(auction)
    execute(steps.request_clearing(auction).pk)
    auction.refresh_from_db()
    if auction.state == State.CLEARED and not steps.is_stale(auction):
        execute(steps.publish_result(auction, auction.result["basis"]).pk)
