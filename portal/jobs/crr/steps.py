"""The steps by which staff take an auction from draft to publication."""

import uuid

from django.db import transaction
from django.utils import timezone

from portal.auctions.models import CrrAuction, State
from portal.intake.auctions import locked, rules_of, terms_of
from portal.intake.models import Input
from portal.jobs.crr.clearing import CLEAR, CLEARABLE, Basis
from portal.jobs.crr.disclosing import DISCLOSE
from portal.postings.publish import lock_feed
from portal.runs.models import Run
from settlements.errors import InputError

OPENABLE, CANCELLABLE = (State.DRAFT, State.CLOSED), (State.OPEN, *CLEARABLE)


@transaction.atomic
def open_bidding(auction: CrrAuction) -> None:
    """One that was closed by mistake opens again, until its bids have been cleared."""
    auction = _in_state(auction, *OPENABLE)
    if Run.objects.filter(kind=CLEAR.kind, subject=auction.name).exists():
        raise InputError(f"The clearing of {auction} has begun, so it cannot open again.")
    if auction.bids_close <= timezone.now():
        raise InputError("The bid window has passed. Move it first.")
    terms_of(auction).checked_base_loading(rules_of(auction))
    _move(auction, State.OPEN)


@transaction.atomic
def close_bidding(auction: CrrAuction) -> None:
    _move(_in_state(auction, State.OPEN), State.CLOSED)


@transaction.atomic
def request_clearing(auction: CrrAuction) -> Run:
    auction = _in_state(auction, *CLEARABLE)
    return CLEAR.request(auction.name, auction.period, simulated=auction.simulated, trigger=str(uuid.uuid4()))


@transaction.atomic
def publish_result(auction: CrrAuction, reviewed: str) -> Run:
    """`reviewed` is the basis of the clearing that staff saw. From here on its awards are holdings."""
    lock_feed()  # Two auctions of one month must not both count on the same capacity.
    auction = _in_state(auction, State.CLEARED)
    if reviewed != auction.result["basis"]:
        raise InputError("The auction has been cleared again since you opened it. Review the new result.")
    if is_stale(auction):
        raise InputError("Its terms, inputs or the outstanding CRRs have changed. Clear it again.")
    auction.published_at = timezone.now()
    auction.result["last_input"] = Input.objects.latest("id").pk
    _move(auction, State.PUBLISHED)
    return DISCLOSE.request(auction.name, auction.period, simulated=auction.simulated, trigger="published")


@transaction.atomic
def cancel(auction: CrrAuction) -> None:
    _move(_in_state(auction, *CANCELLABLE), State.CANCELLED)


def is_stale(auction: CrrAuction) -> bool:
    return auction.state == State.CLEARED and Basis.of(auction).digest != auction.result["basis"]


def _in_state(auction: CrrAuction, *states: State) -> CrrAuction:
    if (auction := locked(auction)).state not in states:
        raise InputError(
            f"{auction} is {auction.state}, and this step is for one that is {' or '.join(states)}."
        )
    return auction


def _move(auction: CrrAuction, state: State) -> None:
    auction.state = state
    auction.save(update_fields=["state", "published_at", "result"])
