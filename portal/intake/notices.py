"""The check of an operator's notice."""

import uuid

import polars as pl
from django.utils import timezone

from portal.intake.models import Input
from portal.intake.submission import Checked, Submission
from settlements.clock import DAY, HOUR, INSTANT, Period
from settlements.formats.layout import Field, Layout
from settlements.formats.sources import Source
from settlements.formats.table import PLACE, read_filled_table, refuse_rows

KIND = "notice"
CATEGORIES = ("general", "outage", "delay", "correction")
LONGEST_TITLE, LONGEST_TEXT = 120, 4000
SHOWN_FOR = 7 * DAY
SAME_WITHIN = HOUR
NOTICE = Layout(
    "a notice",
    (
        Field("title"),
        Field("text"),
        Field("category", optional=True, choices=CATEGORIES),
        Field("until", "time", optional=True),
    ),
)


def check_notice(submission: Submission, sources: list[Source]) -> Checked:
    rows, now = read_filled_table(sources, NOTICE), timezone.now().replace(microsecond=0)
    refuse_rows(rows.slice(1, 1), None, "submit one notice at a time")
    for name, most in (("title", LONGEST_TITLE), ("text", LONGEST_TEXT)):
        refuse_rows(rows.filter(pl.col(name).str.len_chars() > most), name, f"it is over {most:,} characters")
    refuse_rows(rows.filter(pl.col("until") <= now), "until", "it has passed")
    has_end = bool(rows["until"].count())

    def in_force() -> Input | None:
        """Without an end of its own, the same text sent much later tells of a new event."""
        last = Input.objects.filter(kind=KIND, simulated=submission.simulated).order_by("id").last()
        return last if last and (has_end or now - last.period_start < SAME_WITHIN) else None

    rows = rows.drop(PLACE).with_columns(
        pl.col("category").fill_null(CATEGORIES[0]),
        pl.col("until").fill_null(now + SHOWN_FOR),
        issued=pl.lit(now, INSTANT),
    )
    # With a subject of its own, it corrects no earlier notice.
    return Checked(Period(now, rows["until"][0]), uuid.uuid4().hex, {"rows": rows}, in_force=in_force)
