"""The two ways that work is asked for: new input, and a rerun by staff."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.core.exceptions import PermissionDenied
from django.db import transaction

from portal.auctions.models import CrrAuction
from portal.audit.models import Action
from portal.audit.trail import record
from portal.intake.accept import accept
from portal.intake.kinds import KINDS
from portal.intake.models import Input
from portal.intake.submission import Submission
from portal.jobs import caps
from portal.jobs.crr import clearing, disclosing, monthly
from portal.jobs.execute import JOBS
from portal.jobs.notices import after_notice
from portal.jobs.performance import schedule as gredp
from portal.jobs.performance.scoring import DAILY
from portal.jobs.real_time import corrections, disclosure, imports, schedule
from portal.jobs.repeats import is_outdated
from portal.jobs.settlement import schedule as settlement
from portal.jobs.settlement import what_if
from portal.runs.models import Run
from settlements.charges.sced_offers import OF_SCED
from settlements.dispatch.inputs.catalog import OF_DISPATCH
from settlements.errors import InputError

_RUNS_AFTER: dict[str, Callable[[Input, str], list[Run]]] = {
    "network": schedule.after_network,
    **{table.name: schedule.after_conditions for table in OF_DISPATCH},
    "fuel-prices": lambda new, why: schedule.after_conditions(new, why) + caps.after_fuel_prices(new, why),
    "non-spin": schedule.after_instructions,
    "price-correction": corrections.after_correction,
    "ercot-history": imports.after_history,
    "crr-results": disclosing.after_results,
    "crr-pcrrs": disclosing.after_pcrrs,
    "crr-load": monthly.after_load,
    "gredp": lambda new, why: gredp.after_delivery(new, why) + settlement.after_gredp_delivery(new, why),
    "gredp-request": gredp.after_request,
    "gredp-decision": gredp.after_decision,
    "settlement": lambda new, why: settlement.after_delivery(new, why) + disclosure.after_delivery(new),
    "dispute": settlement.after_dispute,
    "dispute-decision": settlement.after_decision,
    "what-if": what_if.after_request,
    "notice": after_notice,
}


@dataclass(frozen=True)
class Receipt:
    input: Input
    is_new: bool
    runs: list[Run]


def submit(submission: Submission) -> Receipt:
    """Store an Input and queue its Runs, both or neither."""
    runs: list[Run] = []
    with refusal_audited(submission):
        stored, is_new = accept(
            submission, lambda new: runs.extend(runs_after(new, submission.reason)), is_outdated
        )
    return Receipt(stored, is_new, runs)


@contextmanager
def refusal_audited(submission: Submission) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionDenied):
        kind, user = submission.kind if submission.kind in KINDS else "an unknown kind", submission.user
        record(Action.REFUSED, kind, user.participant_id if user else None, user)
        raise


def runs_after(new: Input, reason: str) -> list[Run]:
    runs = _RUNS_AFTER[new.kind](new, reason) if new.kind in _RUNS_AFTER else []
    if new.kind in (table.name for table in OF_SCED):
        runs += settlement.after_sced_input(new, reason)
    return runs


@transaction.atomic
def rerun(run: Run, reason: str) -> list[Run]:
    """Calculate again on today's inputs and register. Whatever differs is posted as a correction."""
    trigger = f"rerun-{uuid.uuid4()}"
    if run.kind == clearing.CLEAR.kind and CrrAuction.objects.get(name=run.subject).is_finished:
        return []  # Its awards are final.
    if run.kind == DAILY.kind:
        return gredp.request_days(run.period.days(), run.simulated, trigger, reason)
    period = run.same_subject().latest("id").period
    return [
        JOBS[run.kind].request(run.subject, period, simulated=run.simulated, trigger=trigger, reason=reason)
    ]
