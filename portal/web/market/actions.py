"""What needs a user's attention, from records that the user may see."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from django.db.models import Count, Min
from django.urls import reverse
from django.utils import timezone

from portal.auctions.models import State
from portal.intake import fleets, statement_requests
from portal.intake.models import Input
from portal.jobs.attention import DECIDED_BY, needing_attention, undecided, waiting_auctions
from portal.participants.models import User
from portal.postings.query import postings_of
from portal.reports import CATALOG
from portal.runs.models import Run
from settlements.clock import DAY, central_label, operating_day

MOST_OF_A_KIND = 8
RECENT = 7 * DAY
_CASES = {
    fleets.REQUEST: ("GREDP request", "gredp-requests"),
    statement_requests.DISPUTE: ("Dispute", "disputes"),
}
"""Each kind of request, with its name and its page."""


@dataclass(frozen=True)
class Action:
    urgency: Literal["bad", "warn", ""]
    label: str
    text: str
    url: str
    simulated: bool = False


def some_of(actions: list[Action], url: str) -> list[Action]:
    """The first few, and a line that counts the rest."""
    if len(actions) <= MOST_OF_A_KIND:
        return actions
    first, rest = actions[:MOST_OF_A_KIND], actions[MOST_OF_A_KIND:]
    return [*first, Action(first[-1].urgency, first[-1].label, f"And {len(rest):,} more.", url)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def blocked_statements(user: User) -> list[Action]:
    gaps = postings_of(CATALOG["statement-gaps"], user).standing().filter(row_count__gt=0)
    actions = []
    for day, simulated, count in (
        gaps.values_list("subject", "simulated").annotate(Count("id")).order_by("subject")
    ):
        whose = "Your statement" if user.participant else counted(count, "statement")
        text = f"{whose} for {day} cannot be issued until an input arrives."
        actions.append(
            Action("warn", "Statement", text, reverse("statements", query={"day": day}), simulated)
        )
    return some_of(actions, reverse("report", args=["statement-gaps"]))


def to_decide(user: User, kind: str) -> list[Action]:
    """Oldest first."""
    name, page = _CASES[kind]
    actions = [
        Action("warn", name, _awaiting(each), reverse(page), each.simulated)
        for each in undecided(Input.objects.visible_to(user), kind)
    ]
    return some_of(actions, reverse(page))


def _awaiting(filed: Input) -> str:
    day, since = operating_day(filed.period_start), central_label(filed.received_at)
    return f"From {filed.owner}, about {day}. It has waited since {since}."


def decided_lately(user: User) -> Iterator[Action]:
    for kind, (name, page) in _CASES.items():
        decision = DECIDED_BY[kind]
        recent = Input.objects.visible_to(user).filter(kind=decision, received_at__gt=timezone.now() - RECENT)
        actions = [
            Action(
                "", name, f"The one about {operating_day(start)} has been decided.", reverse(page), simulated
            )
            for start, simulated in recent.order_by("-id").values_list("period_start", "simulated")
        ]
        yield from some_of(actions, reverse(page))


def corrected_prices(user: User) -> list[Action]:
    corrections = postings_of(CATALOG["lmps"], user).filter(
        replaces__isnull=False, posted_at__gt=timezone.now() - RECENT
    )
    by_reason = corrections.values_list("reason", "simulated").annotate(
        Count("id"), first=Min("period_start")
    )
    url = reverse("report-postings", args=["lmps"])
    actions = [
        Action(
            "",
            "Correction",
            f"LMPs were replaced in {counted(count, 'posting')}, from {central_label(first)}. {reason}",
            url,
            simulated,
        )
        for reason, simulated, count, first in by_reason.order_by("-first")
    ]
    return some_of(actions, url)


def failed_runs(user: User) -> list[Action]:
    recent = Run.objects.visible_to(user).filter(finished_at__gt=timezone.now() - DAY)
    if count := needing_attention(recent).count():
        return [
            Action("bad", "Runs", f"{counted(count, 'Run')} failed in the last day.", reverse("admin:index"))
        ]
    return []


def auctions_to_move_on() -> list[Action]:
    steps = {State.OPEN: "be closed and cleared", State.CLOSED: "be cleared", State.CLEARED: "be published"}
    actions = [
        Action(
            "warn",
            "Auction",
            f"{each} waits to {steps[State(each.state)]}.",
            reverse("admin:portal_crrauction_change", args=[each.pk]),
            each.simulated,
        )
        for each in waiting_auctions().filter(state__in=steps)
    ]
    return some_of(actions, reverse("admin:portal_crrauction_changelist"))
