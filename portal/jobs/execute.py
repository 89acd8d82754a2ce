"""Carries out one Run, from claim to publication."""

import json
import logging
import traceback
from contextlib import suppress

from django.db import InterfaceError, OperationalError, transaction

from portal.config.storage import store
from portal.jobs import caps, compaction
from portal.jobs import notices as operator_notices
from portal.jobs.crr import clearing, disclosing, monthly
from portal.jobs.crr import follow_ups as crr
from portal.jobs.job import Job
from portal.jobs.performance import notices, scoring
from portal.jobs.performance import schedule as gredp
from portal.jobs.real_time import corrections, disclosure, failures, follow_ups, imports, periodic, sced
from portal.jobs.settlement import schedule as settlement
from portal.jobs.settlement import statements, what_if
from portal.postings.publish import lock_feed, publish
from portal.reports import CATALOG
from portal.reports.declaration import Report
from portal.runs import queueing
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
logger = logging.getLogger(__name__)


def execute(pk: int) -> None:
    """Safe to call any number of times, from any number of workers."""
    if (run := claim(pk)) is None:
        return
    with renewing(run), suppress(LeaseLost):
        try:
            _compute_and_publish(run)
        except InputError as error:
            logger.warning("%s failed. Its log in the admin says why.", run)
            _give_up(run, Status.FAILED, str(error))
        except (LeaseLost, OperationalError, InterfaceError):
            raise  # With the database away, the lease lapses and the Run is tried again.
        except Exception:
            logger.exception("%s crashed.", run)
            _give_up(run, Status.CRASHED, traceback.format_exc())


def follow_up(run: Run) -> None:
    follow_ups.follow_up(run)
    disclosure.follow_up(run)
    gredp.follow_up(run)
    crr.follow_up(run)
    settlement.follow_up(run)


@transaction.atomic
def sweep() -> None:
    lock_feed()  # Publishers lock it before any Run, and so must this.
    for run in queueing.sweep():
        follow_up(run)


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
        run.handover = store("handovers", json.dumps(outcome.handover).encode(), ".json")
    tables = _tables(run.kind, outcome.result, rules)
    provenance = outcome.provenance or job.provenance
    publish(run, tables, provenance, outcome.inputs, outcome.log, outcome.is_current, then=follow_up)


def _tables(kind: str, result: object, rules: Rules) -> list[tuple[Report, Table]]:
    if isinstance(result, dict):
        return [(CATALOG[slug], table) for slug, table in result.items()]
    reports = [report for report in CATALOG.values() if report.job == kind]
    return [(report, table) for report in reports if report.table and (table := report.table(result, rules))]
