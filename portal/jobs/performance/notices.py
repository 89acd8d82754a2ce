"""Emails a QSE when an entity is heading for failure, and the reliability monitor when one has failed."""

from django.core.mail import EmailMessage
from django.db.models import Q

from portal.jobs.job import Job, Outcome, store_handover
from portal.participants.access import Topic
from portal.participants.models import Role, User
from portal.postings.models import Posting
from portal.postings.rows import rows_of
from portal.reports import CATALOG
from portal.runs.models import Run
from settlements.performance.monthly import ON_TRACK
from settlements.rulebook import Rules

_WARNING = (
    "{entity}: {outlook}. It has passed {passed:,} of {scored:,} scored intervals, and needs {required_pct}%."
)


def _notify(run: Run, _: Rules) -> Outcome:
    """Each finding is sent once. A QSE's message is made from its own posting alone."""
    earlier = Run.objects.filter(simulated=run.simulated).latest_successes(run.kind, run.period)
    sent = {finding for each in earlier.values() for finding in each.handed_over()["sent"]}
    postings = Posting.objects.standing().filter(
        subject=run.subject, simulated=run.simulated, row_count__gt=0
    )
    month, messages = run.subject + (" (simulated)" if run.simulated else ""), []

    def tell(whom: Q, subject: str, lines: dict[str, str]) -> None:
        addresses = sorted(
            User.objects.filter(whom, is_active=True).exclude(email="").values_list("email", flat=True)
        )
        if addresses and (new := [line for finding, line in lines.items() if finding not in sent]):
            body = "\n".join(new) + "\n"
            messages.append(EmailMessage(f"Nodal MIS: {subject}, {month}", body, to=addresses))
            sent.update(lines)

    for posting in postings.filter(report="gredp-monthly"):
        rows = rows_of(CATALOG[posting.report], [posting]).drop_nulls("outlook").iter_rows(named=True)
        warnings = {
            "{qse} {entity} {outlook}".format(**row): _WARNING.format(**row)
            for row in rows
            if row["outlook"] != ON_TRACK
        }
        tell(Q(participant=posting.owner), "GREDP warning", warnings)
    failures = rows_of(CATALOG["gredp-non-compliance"], postings.filter(report="gredp-non-compliance"))
    reported = {
        "{qse} {entity} {criterion} {eea_start}".format(**row): "{qse}, {entity}: {finding}".format(**row)
        for row in failures.iter_rows(named=True)
    }
    tell(Q(role=Role.RELIABILITY_MONITOR), "GREDP non-compliance", reported)
    handover = {"sent": sorted(sent)}
    # A fault of storage has the Run tried again and again, so it must come before any message goes.
    store_handover(handover)
    for message in messages:
        message.send()
    return Outcome({}, [], [f"Emailed {', '.join(each.to)}." for each in messages], handover)


NOTIFY = Job("gredp-notices", Topic.PERFORMANCE, _notify)
