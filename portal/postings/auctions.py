"""What a user may see of a CRR auction besides its reports: its own standing, and the result zip."""

from dataclasses import dataclass
from decimal import Decimal

from django.http import Http404

from portal.auctions.models import CreditLimit, CrrAuction
from portal.audit.models import Action
from portal.intake import portfolios
from portal.intake.auction_results import imported
from portal.intake.models import Input
from portal.participants.access import Access, Area, Reader, Topic
from portal.participants.models import User
from portal.postings.audit import note_postings
from portal.postings.models import Posting, PostingQuerySet
from portal.runs.models import Run, Status
from portal.storage.files import fetch
from settlements.crr import result_zip as zips

_MOST_RECEIPTS = 50


@dataclass(frozen=True)
class Standing:
    """An Account Holder's own. Staff and the market monitor see everyone's portfolios, and no limits."""

    is_holder: bool
    portfolios: list[Input]
    receipts: list[Input]
    credit_limit: Decimal | None
    own_limit: Decimal | None

    @classmethod
    def of(cls, user: Reader, auction: CrrAuction) -> "Standing":
        visible, holder = Input.objects.visible_to(user), user.participant if isinstance(user, User) else None
        limit = own = None
        is_holder = bool(holder and holder.is_crr_account_holder and holder.simulated == auction.simulated)
        if is_holder:
            limit = auction.limit_under(CreditLimit.objects.visible_to(user).filter(auction=auction).first())
            own = next(
                (each.rows()["own_limit"][0] for each in portfolios.own_limits(visible, auction)), None
            )
        receipts = list(portfolios.changes_to(visible, auction).reverse()[:_MOST_RECEIPTS])
        return cls(is_holder, portfolios.standing(visible, auction), receipts, limit, own)


def sees_certified_crrs(user: Reader) -> bool:
    return Access.of(user).reaches(Area.CERTIFIED, Topic.CRR)


def disclosed(user: Reader) -> PostingQuerySet:
    """One posting for each auction that has results, computed or imported."""
    return Posting.objects.visible_to(user).standing().filter(report="crr-auction-results")


def result_zip(user: Reader, name: str) -> tuple[bytes, Posting]:
    """Whoever sees every holder's Certified CRRs gets the whole zip, and all others the Public one."""
    if (posting := disclosed(user).filter(subject__iexact=name).order_by("simulated").first()) is None:
        raise Http404
    runs = Run.objects.filter(kind=posting.run.kind, subject=posting.subject, simulated=posting.simulated)
    run = runs.filter(status=Status.SUCCEEDED).latest("started_at", "id")
    if is_whole := Topic.CRR in Access.of(user).oversees:
        of_holders = Posting.objects.filter(topic=Topic.CRR, subject=run.subject, simulated=run.simulated)
        note_postings(Action.READ, of_holders.standing())
    return zip_made_by(run, public=not is_whole), posting


def zip_made_by(run: Run, public: bool) -> bytes:
    if not run.handover:  # Runs of version 0.2 and before made no zips.
        return zips.result_zip(imported(list(run.inputs.order_by("id")))[0], public)
    return fetch(run.handed_over()["public" if public else "whole"])
