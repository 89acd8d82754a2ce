"""Celery's entry point for alerts."""

from portal.config.celery import app


@app.task(name="send_alerts")
def send_alerts() -> None:
    pass
