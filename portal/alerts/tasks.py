"""Celery's entry point for alerts."""

from portal.alerts.sending import send_waiting
from portal.alerts.watching import watch
from portal.config.celery import app


@app.task(name="send_alerts")
def send_alerts() -> None:
    watch()
    send_waiting()
