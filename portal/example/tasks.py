"""The example market's schedule. In a home without one, these do nothing."""

from portal.config.celery import app
from portal.example import feed, scenarios, statements
from portal.example.models import ExampleMarket


@app.task(name="example_current")
def example_current() -> None:
    for example in ExampleMarket.objects.all():
        feed.feed_current_interval(example)


@app.task(name="example_missed")
def example_missed() -> None:
    for example in ExampleMarket.objects.all():
        if feed.feed_missed_intervals(example):
            example_missed.delay()  # Queued behind that batch's Runs.


@app.task(name="example_history")
def example_history() -> None:
    for example in ExampleMarket.objects.all():
        scenarios.feed_opening_scenario(example)
        if statements.take_next_step(example):
            example_history.delay()  # Queued behind that step's Runs.
        else:
            feed.feed_history(example)
