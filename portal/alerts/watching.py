"""Finds what is new for each alert, as its user sees it, and stores it once."""

import logging
from collections.abc import Iterator
from datetime import datetime
from functools import cache, cached_property

import polars as pl
from django.db import transaction
from django.db.models import F
from django.urls import reverse
from django.utils import timezone

from portal.alerts.models import Alert, Event, Kind
from portal.participants.access import Access, Reader
from portal.participants.series import SERIES
from portal.postings.models import FeedHead, Posting, PostingQuerySet, Provenance
from portal.postings.query import RowQuery
from portal.postings.rows import rows_of
from portal.postings.statements import Statement, statements_for
from portal.postings.timeliness import Timeliness, timeliness
from portal.reports import CATALOG, reports_for
from portal.reports.declaration import Report
from portal.runs.models import Run
from settlements.clock import DAY, central_iso, central_label, interval_start

logger = logging.getLogger(__name__)
_LMPS = CATALOG["lmps"]
_PROGRESS = ("seen_until", "seen_sequence", "is_raised", "calm_since")


def start(alert: Alert) -> Alert:
    """It tells of the current interval and what follows, and nothing older."""
    alert.seen_until, alert.seen_sequence = interval_start(timezone.now()), FeedHead.newest_sequence()
    alert.save()
    return alert


def scheduled_reports(user: Reader) -> list[Report]:
    return [report for report in reports_for(user) if not isinstance(report.due, str)]


def priced_points(user: Reader) -> list[str]:
    latest = _own_prices(user, _is_example()).last()
    return rows_of(_LMPS, [latest])["settlement_point"].sort().to_list() if latest else []


def watch() -> None:
    look = _Look()
    for alert in Alert.objects.filter(user__is_active=True).select_related("user").order_by("id"):
        before = [getattr(alert, name) for name in _PROGRESS]
        try:
            events = list(look.events_for(alert))
        except Exception:  # One damaged file must not silence everyone else's alerts.
            logger.exception("Alert %s could not be checked, and is tried again in a minute.", alert.uid)
            continue
        progress = {name: getattr(alert, name) for name in _PROGRESS}
        if list(progress.values()) != before:
            with transaction.atomic():
                unchanged = Alert.objects.filter(pk=alert.pk, revision=alert.revision)
                if unchanged.update(revision=F("revision") + 1, **progress):
                    Event.objects.bulk_create(events)


def _is_example() -> bool:
    """Alerts follow the simulated market only where no real one runs."""
    sced = Run.objects.filter(kind=_LMPS.job)
    return not sced.filter(simulated=False).exists() and sced.filter(simulated=True).exists()


def _own_prices(user: Reader, simulated: bool, since: datetime | None = None) -> PostingQuerySet:
    return RowQuery(_LMPS, user, simulated, since).postings().exclude(provenance=Provenance.IMPORTED)


class _Look:
    """One pass over the alerts, which reads each posting and judges each report once."""

    def __init__(self) -> None:
        self.now = timezone.now()
        self.prices = cache(self._prices)
        self.states: dict[tuple[str, Access], Timeliness] = {}

    @cached_property
    def simulated(self) -> bool:
        return _is_example()

    def events_for(self, alert: Alert) -> Iterator[Event]:
        finders = {Kind.PRICE: self._of_price, Kind.LATE: self._of_lateness, Kind.STATEMENT: _of_statements}
        return finders[Kind(alert.kind)](alert)

    def _prices(self, posting: Posting) -> pl.DataFrame:
        """Without those that carry over a failed run: they are no news, and may yet be replaced."""
        return (
            rows_of(_LMPS, [posting])
            .filter(pl.col("carried_from").is_null())
            .select("settlement_point", "lmp")
        )

    def _of_price(self, alert: Alert) -> Iterator[Event]:
        for posting in _own_prices(alert.user, self.simulated, max(alert.seen_until, self.now - DAY)):
            if (rows := self.prices(posting).filter(settlement_point=alert.subject)).is_empty():
                continue
            lmp, time, alert.seen_until = rows["lmp"][0], posting.period_start, posting.period_end
            if alert.is_news(lmp >= alert.threshold if alert.is_above else lmp <= alert.threshold, time):
                where = {"settlement_point": alert.subject, "run_time": central_iso(time)}
                path = reverse("explanation", query=where | {"series": SERIES[self.simulated]})
                text = f"{alert.subject} was {lmp:,} $/MWh at {central_label(time)}"
                yield _event(alert, text, path, self.simulated)

    def _of_lateness(self, alert: Alert) -> Iterator[Event]:
        report = CATALOG[alert.subject]
        if report not in reports_for(alert.user):
            return
        if (key := (report.slug, Access.of(alert.user))) not in self.states:
            self.states[key] = timeliness(RowQuery(report, alert.user, self.simulated))
        if alert.is_news((status := self.states[key]).is_behind, self.now):
            trouble = "was late" if status.state == "late" else "had failed"
            text = f"“{report.title}” {trouble} at {central_label(self.now)}"
            path = reverse("status", query={"report": report.slug, "series": SERIES[self.simulated]})
            yield _event(alert, text, path, self.simulated)


def _of_statements(alert: Alert) -> Iterator[Event]:
    """A posting that only says that a statement is blocked is no new statement."""
    own = statements_for(alert.user).filter(owner=alert.user.participant_id, sequence__gt=alert.seen_sequence)
    for posting in own.order_by("sequence"):
        alert.seen_sequence, statement = posting.sequence, Statement(posting, alert.user)
        if statement.issued and statement.calculation == posting:
            kind, version = statement.issued["statement"], statement.issued["version"]
            text = f"{posting.owner} has a new statement for {statement.day}: {kind}, version {version}"
            event = _event(alert, text, reverse("statement", args=[posting.uid]), posting.simulated)
            event.posting_uid = posting.uid
            yield event


def _event(alert: Alert, text: str, path: str, simulated: bool) -> Event:
    return Event(alert=alert, text=text + " (simulated)" * simulated, path=path)
