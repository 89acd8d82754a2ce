"""A request for the portal's status, which its page, its route and the admin's first page share."""

from dataclasses import dataclass
from typing import Any

from django.http import QueryDict
from django.utils import timezone

from portal.participants.access import Reader
from portal.participants.series import names_simulated
from portal.postings.query import RowQuery, refuse_unknown
from portal.postings.records import ReportRecord, records_of
from portal.postings.rows import all_rows
from portal.postings.schedule import MOST_DAYS
from portal.reports import report_or_404, reports_for
from portal.reports.notices import NOTICES
from settlements.clock import DAY, HOUR, Period, hour_start
from settlements.errors import InputError

FILTERS = {
    "from": "A date or time, included. The default is a day before `to`.",
    "to": "A time, not included; or a date, included. The default is the end of this hour.",
    "report": "Only this report.",
    "series": "real or simulated. The default is each report's own.",
}


@dataclass(frozen=True, eq=False)
class PortalStatus:
    window: Period
    reports: list[ReportRecord]
    notices: list[dict[str, Any]]


def portal_status(user: Reader, params: QueryDict) -> PortalStatus:
    refuse_unknown(params, FILTERS)
    window = window_of(RowQuery.parse(NOTICES, user, params, also=FILTERS))
    reports = [report_or_404(user, slug)] if (slug := params.get("report")) else reports_for(user)
    simulated = names_simulated(series) if (series := params.get("series")) else None
    return PortalStatus(window, records_of(reports, user, simulated, window), notices_in(window, user))


def window_of(asked: RowQuery) -> Period:
    """It moves by whole hours, so two looks within one hour can be compared."""
    this_hour = hour_start(timezone.now())
    end = asked.end or max(this_hour, asked.start or this_hour) + HOUR
    start = asked.start or (end - DAY if asked.end else this_hour - DAY)
    if end - start > MOST_DAYS * DAY:
        raise InputError(f"from and to: they may be at most {MOST_DAYS} days apart.")
    return Period(start, end)


def notices_in(window: Period, user: Reader) -> list[dict[str, Any]]:
    """Those in force at some time of it, of both series, newest first."""
    both = (all_rows(RowQuery(NOTICES, user, each, window.start, window.end)) for each in (False, True))
    return sorted((row for rows in both for row in rows.to_dicts()), key=lambda row: row["issued"])[::-1]
