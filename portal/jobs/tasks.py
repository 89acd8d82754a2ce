"""Celery's entry points. Tasks take ids, and never decide who may see a result."""

from portal.config.celery import app
from portal.jobs import compaction
from portal.jobs.execute import execute, sweep
from portal.jobs.performance import schedule as gredp
from portal.jobs.real_time import schedule


@app.task(name="execute_run")
def execute_run(pk: int) -> None:
    execute(pk)


@app.task(name="request_due_sced")
def request_due_sced() -> None:
    schedule.request_due_sced()


@app.task(name="request_due_compactions")
def request_due_compactions() -> None:
    compaction.request_due_compactions()


@app.task(name="sweep_runs")
def sweep_runs() -> None:
    sweep()


@app.task(name="request_due_gredp")
def request_due_gredp() -> None:
    gredp.request_due_gredp()
