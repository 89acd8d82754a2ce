"""Celery's entry point for retention."""

from portal.config.celery import app


@app.task(name="apply_retention")
def apply_retention() -> None:
    pass
