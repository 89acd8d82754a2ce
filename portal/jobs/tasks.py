"""Celery's entry points. Tasks take ids, and never decide who may see a result."""

from portal.config.celery import app
from portal.jobs import caps, compaction
from portal.jobs.execute import execute, sweep
from portal.jobs.performance import schedule as gredp
from portal.jobs.real_time import disclosure, schedule
from portal.jobs.settlement import schedule as settlement


@app.task(name="execute_run")
def execute_run(pk: int) -> None:
    execute(pk)


@app.task(name="request_due_sced")
def request_due_sced() -> None:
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
    disclosure.request_bus_lists()
