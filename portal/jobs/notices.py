"""Posts an operator's notice."""

from portal.config.celery import REAL_TIME
from portal.intake.models import Input
from portal.intake.notices import KIND
from portal.jobs.job import Job, Outcome
from portal.participants.access import Topic
from portal.reports.notices import NOTICES
from portal.runs.models import Run
from settlements.results import Table
from settlements.rulebook import Rules


def _post(run: Run, _: Rules) -> Outcome:
    notice = Input.objects.get(kind=KIND, subject=run.subject)
    rows = notice.rows()
    # As a note too, so that the feed carries it with no download.
    return Outcome({NOTICES.slug: Table(rows, (f"{rows['title'][0]}: {rows['text'][0]}",))}, [notice])


NOTICE = Job(NOTICES.job, Topic.REAL_TIME, _post)


def after_notice(notice: Input, _: str) -> list[Run]:
    trigger = str(notice.uid)
    return [
        NOTICE.request(
            notice.subject, notice.period, simulated=notice.simulated, trigger=trigger, queue=REAL_TIME
        )
    ]
