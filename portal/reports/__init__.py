"""The catalog: one small file for each family of reports."""

from django.http import Http404

from portal.participants.access import Access, Reader
from portal.reports import caps, crr, crr_clearing, notices, performance, real_time, settlement
from portal.reports.declaration import Report

CATALOG: dict[str, Report] = {
    report.slug: report
    for family in (real_time, crr, crr_clearing, performance, settlement, caps, notices)
    for report in family.REPORTS
}


def reports_for(user: Reader) -> list[Report]:
    access = Access.of(user)
    return [report for report in CATALOG.values() if access.reaches(report.area, report.topic)]


def report_or_404(user: Reader, slug: str) -> Report:
    for report in reports_for(user):
        if report.slug == slug:
            return report
    raise Http404
