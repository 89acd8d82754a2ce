"""Carries out one Run, from claim to publication."""

import logging
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial

from django.db import transaction
from django.utils import timezone

from portal.jobs import caps, compaction
from portal.jobs import notices as operator_notices
from portal.jobs.crr import clearing, disclosing, monthly
from portal.jobs.crr import follow_ups as crr
from portal.jobs.job import Job, store_handover
from portal.jobs.performance import notices, scoring
from portal.jobs.performance import schedule as gredp
from portal.jobs.real_time import corrections, disclosure, failures, follow_ups, imports, periodic, sced
from portal.jobs.settlement import schedule as settlement
from portal.jobs.settlement import statements, what_if
from portal.postings.publish import lock_feed, publish
from portal.reports import CATALOG
from portal.reports.declaration import Report
from portal.runs import queueing, retries, watchdog
from portal.runs.leases import LeaseLost, claim, finish, renewing
from portal.runs.models import Run, Status
from settlements.errors import InputError
from settlements.results import Table
from settlements.rulebook import Rules

JOBS = {
    job.kind: job
    for module in (
        sced,
        failures,
        corrections,
        periodic,
        imports,
        disclosure,
        clearing,
        disclosing,
        monthly,
        scoring,
        notices,
        statements,
        what_if,
        caps,
        operator_notices,
        compaction,
    )
    for job in vars(module).values()
    if isinstance(job, Job)
}
watchdog.refuse_unknown_limits(JOBS)
logger = logging.getLogger(__name__)


def execute(pk: int, watch: Callable[[Run], AbstractContextManager[object]] = nullcontext) -> None:
    """Safe to call any number of times, from any number of workers."""
    if (run := claim(pk)) is None:
        return
    with renewing(run), suppress(LeaseLost):
        try:
            with watch(run):
                _compute_and_publish(run)
        except InputError as error:
            logger.warning("%s failed. Its log in the admin says why.", run)
            _give_up(run, Status.FAILED, str(error))
        except LeaseLost:
            logger.warning("%s has gone to another worker, so this one posts nothing.", run)
        except Exception as error:
            if retries.deserves_retry(run, error):
                logger.exception("%s met a fault that may pass, and will be tried again.", run)
                retries.postpone(run, traceback.format_exc())
            else:
                logger.exception("%s crashed.", run)
                _give_up(run, Status.CRASHED, traceback.format_exc())


def follow_up(run: Run) -> None:
    """Every Run that ends comes through here, in the transaction that ends it."""
    transaction.on_commit(partial(_log_end, run))
    follow_ups.follow_up(run)
    disclosure.follow_up(run)
    gredp.follow_up(run)
    crr.follow_up(run)
    settlement.follow_up(run)


@transaction.atomic
def sweep() -> None:
    lock_feed()  # Publishers lock it before any Run, and so must this.
    for run in [*watchdog.collect_notes(), *queueing.sweep()]:
        follow_up(run)


def _log_end(run: Run) -> None:
    seconds = (timezone.now() - (run.started_at or run.requested_at)).total_seconds()
    facts = {"run": run.pk, "kind": run.kind, "queue": run.queue, "status": str(run.status)}
    logger.info("%s %s.", run, run.status, extra=facts | {"seconds": round(seconds, 3)})


@transaction.atomic
def _give_up(run: Run, status: Status, log: str) -> None:
    lock_feed()
    finish(run, status, log)
    follow_up(run)


def _compute_and_publish(run: Run) -> None:
    job, rules = JOBS[run.kind], run.rules_in_force()
    run.rules = rules.record()
    outcome = job.compute(run, rules)
    if outcome.handover is not None:
        run.handover = store_handover(outcome.handover)
    tables = _tables(run.kind, outcome.result, rules)
    provenance = outcome.provenance or job.provenance
    publish(run, tables, provenance, outcome.inputs, outcome.log, outcome.is_current, then=follow_up)


def _tables(kind: str, result: object, rules: Rules) -> list[tuple[Report, Table]]:
    if isinstance(result, dict):
        return [(CATALOG[slug], table) for slug, table in result.items()]
    reports = [report for report in CATALOG.values() if report.job == kind]
    return [(report, table) for report in reports if report.table and (table := report.table(result, rules))]
