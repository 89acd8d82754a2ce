"""What readers and Runs must know of postings that retention has removed."""

from datetime import datetime

from portal.intake.expiry import Expired
from portal.participants.access import Topic
from portal.postings.models import ExpiredPosting, Horizon
from portal.reports import CATALOG
from portal.runs.models import Run
from settlements.clock import Period, central_label

_JOBS_KEPT_WHOLE = ("settle-day", "gredp-month", "sced-disclosure")


def expires_with(slug: str) -> tuple[str, ...]:
    """The reports that make no sense without each other, this one among them."""
    report = CATALOG[slug]
    if report.topic == Topic.CRR:
        return tuple(each.slug for each in CATALOG.values() if each.topic == Topic.CRR)
    if report.job in _JOBS_KEPT_WHOLE:
        return tuple(each.slug for each in CATALOG.values() if each.job == report.job)
    return (slug,)


def horizon(slug: str, simulated: bool) -> datetime | None:
    return Horizon.objects.filter(report=slug, simulated=simulated).values_list("time", flat=True).first()


def expired_reports(run: Run) -> set[str]:
    """Those that it must not post: with the earlier postings gone, its own would look new."""
    gone = ExpiredPosting.objects.filter(simulated=run.simulated, subject=run.subject)
    slugs = gone.values_list("report", flat=True).distinct()
    return {each for slug in slugs if slug in CATALOG for each in expires_with(slug)}


def require_kept(slug: str, period: Period, simulated: bool) -> None:
    """Call it after reading the period's postings, so that none can go between the check and the read."""
    gone = ExpiredPosting.objects.filter(report=slug, simulated=simulated, period_end__gt=period.start)
    if first := gone.filter(period_start__lt=period.end).order_by("period_end").first():
        raise Expired(
            f"This needs {slug} for {central_label(first.period_start)}, which expired on "
            f"{central_label(first.expired_at)}, under this portal's retention policy."
        )
