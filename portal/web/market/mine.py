"""My market: what a signed-in user has to act on, and the numbers behind it."""

from typing import Any

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponseBase
from django.views.decorators.http import require_safe

from portal.intake.fleets import REQUEST
from portal.intake.statement_requests import DISPUTE
from portal.participants.models import Participant, Role, User
from portal.postings.query import default_series
from portal.reports import CATALOG
from portal.web.market import actions, compliance, holder, qse
from portal.web.market.actions import Action
from portal.web.market.live import live_page, moment_for

Panels = tuple[dict[str, Any], list[Action]]
_URGENCY = ("bad", "warn", "")


@require_safe
@login_required
def my_market(request: HttpRequest) -> HttpResponseBase:
    user = request.user
    assert isinstance(user, User)
    return live_page(request, "market/mine.html", moment_for(user), lambda: _context(user))


def _context(user: User) -> dict[str, Any]:
    own, parts = user.participant, []
    if own and own.is_qse:
        parts.append(_as_qse(user))
    if own and own.is_crr_account_holder:
        parts.append(_as_holder(user, own))
    if user.role and not own:
        parts.append(_as_overseer(user))
    panels = {name: panel for each, _ in parts for name, panel in each.items()}
    to_do = sorted((action for _, each in parts for action in each), key=lambda a: _URGENCY.index(a.urgency))
    return {"has_part": bool(parts), "actions": to_do, "simulated": bool(own and own.simulated)} | panels


def _as_qse(user: User) -> Panels:
    dispatch = qse.base_points(user, default_series(CATALOG["base-points"], user) == "simulated")
    scores = compliance.headroom(user)
    to_do = [
        *compliance.at_risk(scores),
        *compliance.failures(compliance.findings(user)),
        *(qse.failed_checks(user, dispatch) if dispatch else ()),
        *actions.blocked_statements(user),
        *qse.changed_amounts(user),
        *actions.decided_lately(user),
    ]
    statements = qse.latest_statements(user)
    itemised = next((each for each in statements if each.issued), None)
    return {"dispatch": dispatch, "scores": scores, "statements": statements, "itemised": itemised}, to_do


def _as_holder(user: User, own: Participant) -> Panels:
    bidding = holder.bidding(user, own.simulated)
    return {"bidding": bidding, "results": holder.results(user)}, list(holder.without_bids(bidding))


def _as_overseer(user: User) -> Panels:
    scores, findings, security = (
        compliance.headroom(user),
        compliance.findings(user),
        compliance.security(user),
    )
    to_do = [*actions.failed_runs(user), *actions.auctions_to_move_on()] if user.is_staff else []
    to_do += actions.to_decide(user, REQUEST)
    if not user.is_staff:
        to_do += [*compliance.failures(findings), *compliance.irregularities(security)]
    if user.role != Role.RELIABILITY_MONITOR:
        to_do += [
            *actions.to_decide(user, DISPUTE),
            *actions.blocked_statements(user),
            *actions.corrected_prices(user),
        ]
    series = {each.query.simulated for each in (scores, findings, security) if each}
    series |= {each.simulated for each in to_do}
    panels = {"oversees": True, "scores": scores, "findings": findings, "security": security}
    return panels | {"simulated": series == {True}}, to_do
