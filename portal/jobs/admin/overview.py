"""What the admin's first page tells an operator: what is wrong, what waits, and how to begin."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.http import QueryDict
from django.urls import reverse
from django.utils import timezone

from portal.auctions.models import State
from portal.intake import fleets, registrations, statement_requests
from portal.intake.models import Input
from portal.jobs.attention import needing_attention, undecided, waiting_auctions
from portal.monitoring.heartbeats import alive
from portal.participants.access import Reader
from portal.participants.models import Participant, Representation, User
from portal.postings.gaps import shared_gaps
from portal.postings.status import portal_status
from portal.runs.models import UNFINISHED, Run

MOST_LISTED = 8
_MARKET_DATA = ("network", "ercot-history", "crr-results", "gredp", "settlement")


@dataclass(frozen=True)
class Waiting:
    what: str
    since: datetime
    action: str
    url: str
    simulated: bool


def overview(user: Reader) -> dict[str, Any]:
    runs = Run.objects.visible_to(user)
    failed = needing_attention(runs).order_by("-id")
    gaps, waiting = shared_gaps(portal_status(user, QueryDict())), _auction_steps() + _requests(user)
    return {
        "first_steps": [] if Input.objects.filter(kind__in=_MARKET_DATA).exists() else _first_steps(),
        "stopped": [role for role, processes in alive().items() if not processes],
        "queued": runs.filter(status__in=UNFINISHED).count(),
        "failed": [(run, run.log.strip().rpartition("\n")[2]) for run in failed.defer("rules")[:MOST_LISTED]],
        "gaps": gaps[:MOST_LISTED],
        "waiting": waiting[:MOST_LISTED],
        "counts": {"failed": failed.count(), "gaps": len(gaps), "waiting": len(waiting)},
    }


def _requests(user: Reader) -> list[Waiting]:
    """Oldest first."""
    pages = {
        statement_requests.DISPUTE: ("Dispute of a statement", reverse("disputes")),
        fleets.REQUEST: ("GREDP request", reverse("gredp-requests")),
    }
    waiting = []
    for each in undecided(Input.objects.visible_to(user), *pages):
        name, page = pages[each.kind]
        what, url = f"{name}, from {each.owner}", f"{page}#{each.uid}"
        waiting.append(Waiting(what, each.received_at, "Decide", url, each.simulated))
    return waiting


def _auction_steps() -> list[Waiting]:
    now, steps = timezone.now(), []
    for auction in waiting_auctions():
        what, action, since = {
            State.DRAFT: ("is a draft, though its bid window has begun", "Open it", auction.bids_open),
            State.OPEN: ("has passed its bid window", "Close it", auction.bids_close),
            State.CLOSED: ("is closed", "Clear it", min(auction.bids_close, now)),
            State.CLEARED: ("is cleared", "Review and publish", min(auction.bids_close, now)),
        }[State(auction.state)]
        url = reverse("admin:portal_crrauction_change", args=[auction.pk])
        steps.append(Waiting(f"{auction} {what}", since, action, url, auction.simulated))
    return steps


def _first_steps() -> list[dict[str, Any]]:
    def upload(kind: str) -> str:
        return reverse("admin:portal_input_add", query={"kind": kind})

    steps = [
        (
            "Register the participants: QSEs and CRR Account Holders.",
            Participant.objects.exists(),
            {
                "Add one": reverse("admin:portal_participant_add"),
                "Upload a list": upload(registrations.PARTICIPANTS),
            },
        ),
        (
            "Register each Resource to its QSE, under the name that the network gives it.",
            Representation.objects.exists(),
            {
                "Add one": reverse("admin:portal_resource_add"),
                "Upload a list": upload(registrations.RESOURCES),
            },
        ),
        (
            "Give each participant a user administrator, who invites its other users.",
            User.objects.filter(participant__isnull=False).exists(),
            {"Create a login": reverse("admin:portal_user_add")},
        ),
        (
            "Load a network. SCED then prices it every five minutes.",
            False,
            {"Upload a MATPOWER case": upload("network")},
        ),
    ]
    return [{"text": text, "done": done, "links": links} for text, done, links in steps]
