"""The one door. All postings of a Run appear together, after their files are durable."""

import copy
import uuid
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta

from django.db import connection, transaction
from django.db.models import Q
from django.utils import timezone

from portal.intake.models import Input
from portal.postings.drafts import Draft, draft
from portal.postings.expiry import expired_reports
from portal.postings.models import Compaction, FeedHead, LongestPeriod, Posting, Provenance
from portal.reports.declaration import Report
from portal.runs.leases import finish, give_back
from portal.runs.models import Run, Status
from settlements.errors import InputError
from settlements.results import Table

DEFAULT_REASON = "Recalculated on later input."
LONGEST_SILENCE = "60s"


def publish(
    run: Run,
    tables: Iterable[tuple[Report, Table]],
    provenance: Provenance,
    inputs: Iterable[Input] = (),
    log: Sequence[str] = (),
    is_current: Callable[[], bool] = lambda: True,
    then: Callable[[Run], None] = lambda _: None,
) -> None:
    """Post the tables and finish the leased Run. Raises LeaseLost, posting nothing, if it has moved on.

    `then` gets the finished Run within the transaction, to ask for the Runs that follow from it.
    """
    drafts = [
        draft(run, report, table, Provenance.SIMULATED if run.simulated else provenance)
        for report, table in tables
    ]
    with transaction.atomic():
        head = lock_feed()
        if run.same_subject().filter(status=Status.SUCCEEDED, started_at__gt=run.started_at).exists():
            finish(
                run, Status.OVERTAKEN, "A Run that started later, on inputs at least as new, has published."
            )
            then(run)
            return
        if not is_current():
            give_back(run)
            return
        if expired := expired_reports(run) & {each.blank.report for each in drafts}:
            drafts = [each for each in drafts if each.blank.report not in expired]
            log = [*log, f"Expired, and so not posted again: {', '.join(sorted(expired))}."]
        slugs = [each.blank.report for each in drafts]
        earlier = list(
            Posting.objects.standing().filter(simulated=run.simulated, subject=run.subject, report__in=slugs)
        )
        postings = [posting for each in drafts for posting in _changes(run, each, earlier)]
        # Even if the clock steps back, `as_of` must agree with the order of the feed.
        now = timezone.now()
        head.posted_at = max(now, head.posted_at + timedelta.resolution) if head.posted_at else now
        for posting in postings:
            head.sequence += 1
            posting.sequence, posting.posted_at = head.sequence, head.posted_at
        head.save()
        Posting.objects.bulk_create(postings)
        _note_periods(postings)
        _drop_outdated_packs(run, postings)
        run.inputs.set(inputs)
        lines = [*log, *(line for each in drafts for line in each.log), f"Postings: {len(postings):,}."]
        finish(run, Status.SUCCEEDED, "\n".join(lines))
        then(run)


def lock_feed() -> FeedHead:
    """Held until the transaction ends. PostgreSQL ends that of a holder who is frozen or cut off."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(f"SET LOCAL idle_in_transaction_session_timeout = '{LONGEST_SILENCE}'")
    return FeedHead.objects.select_for_update().get_or_create(pk=1)[0]


def _note_periods(postings: list[Posting]) -> None:
    known = dict(LongestPeriod.objects.values_list("report", "length"))
    for each in postings:
        length = each.period_end - each.period_start
        if each.report not in known or length > known[each.report]:
            known[each.report] = length
            LongestPeriod(each.report, length).save()


def _drop_outdated_packs(run: Run, postings: list[Posting]) -> None:
    """Readers go back to the posted files until the day is compacted again."""
    touched = [*postings, *(each.replaces for each in postings if each.replaces)]
    outdated = Q(pk__in=[])
    for slug, time in {(each.report, each.period_start) for each in touched}:
        outdated |= Q(report=slug, start__lte=time, end__gt=time)
    Compaction.objects.filter(outdated, simulated=run.simulated).delete()


def _changes(run: Run, new: Draft, standing: list[Posting]) -> list[Posting]:
    """The postings that differ from what stands. An owner whose rows are the same hears of no correction."""
    earlier = {posting.owner_id: posting for posting in standing if posting.report == new.blank.report}
    drafted = {posting.owner_id: posting for posting in new.postings}
    for owner_id in earlier.keys() - drafted.keys():
        drafted[owner_id] = emptied = copy.copy(new.blank)
        emptied.uid, emptied.owner_id = uuid.uuid4(), owner_id
    changes = []
    for owner_id, posting in drafted.items():
        if old := earlier.get(owner_id):
            if (old.provenance, posting.provenance) == (Provenance.COMPUTED, Provenance.IMPORTED):
                raise InputError(
                    f"{old.report} for {old.subject} was computed here. An import cannot replace it."
                )
            if (old.sha256, old.supplied, old.notes) == (posting.sha256, posting.supplied, posting.notes):
                continue
            posting.replaces, posting.reason = old, run.reason or DEFAULT_REASON
        changes.append(posting)
    return changes
