"""Celery's entry points. Tasks take ids, and never decide who may see a result."""

from celery.signals import task_postrun, task_prerun, worker_ready

from portal.config.celery import app
from portal.jobs import caps, compaction
from portal.jobs.execute import execute, sweep
from portal.jobs.performance import schedule as gredp
from portal.jobs.real_time import disclosure, schedule
from portal.jobs.settlement import schedule as settlement
from portal.runs import watchdog


@worker_ready.connect
def _take_over(**_: object) -> None:
    """This worker may replace one that died or passed a time limit."""
    sweep()


@task_prerun.connect
def _start_timer(**_: object) -> None:
    watchdog.start_timer()


@task_postrun.connect
def _stop_timer(**_: object) -> None:
    watchdog.stop_timer()


@app.task(name="execute_run")
def execute_run(pk: int) -> None:
    execute(pk, watchdog.watched)


@app.task(name="request_due_sced")
def request_due_sced() -> None:
    schedule.request_due_sced(with_missed=False)
    request_missed_sced.delay()  # Queued behind the current interval's Run.


@app.task(name="request_missed_sced")
def request_missed_sced() -> None:
    schedule.request_due_sced()


@app.task(name="request_due_caps")
def request_due_caps() -> None:
    caps.request_due_caps()


@app.task(name="request_due_compactions")
def request_due_compactions() -> None:
    compaction.request_due_compactions()


@app.task(name="sweep_runs")
def sweep_runs() -> None:
    sweep()


@app.task(name="request_due_gredp")
def request_due_gredp() -> None:
    gredp.request_due_gredp()


@app.task(name="request_due_statements")
def request_due_statements() -> None:
    settlement.request_due_statements()


@app.task(name="request_due_disclosures")
def request_due_disclosures() -> None:
    disclosure.request_due_disclosures()
    schedule.request_bus_lists()
