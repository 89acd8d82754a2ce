"""Removes what has expired, in short transactions that each leave the portal whole."""

import time
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from django.db import connection, transaction
from django.db.models import F
from django.utils import timezone

from portal.audit.models import AuditEntry
from portal.audit.trail import forget_before
from portal.ercot_api.index import spend_ids
from portal.ercot_api.models import Document
from portal.intake.expiry import ExpiredInput, places_of
from portal.postings.models import Compaction, ExpiredPosting, FeedHead, Horizon, Posting
from portal.postings.publish import lock_feed
from portal.runs.models import UNFINISHED, Run
from portal.safekeeping.disposal import delete_released_files, release
from portal.safekeeping.models import Removal
from portal.safekeeping.planning import Plan, days_ago, plans
from portal.safekeeping.policy import AUDIT, days_kept
from settlements.clock import Period, day_start, operating_day

_AT_ONCE = 1000
_PAUSE = 0.1
"""SQLite has no queue for its write lock. A publisher that waits for it looks this often."""
_LEFT_BEHIND = [field.attname for field in ExpiredPosting._meta.concrete_fields if field.name != "expired_at"]


class Step(NamedTuple):
    what: str
    simulated: bool | None
    before: datetime | None
    number: int
    held_because: str = ""


class _Overtaken(Exception):
    """The market has turned to a time that was to expire. The next plan allows for that."""


def foreseen() -> Iterator[Step]:
    """What `apply` would remove now."""
    days = days_kept()
    for plan in (plan for simulated in (False, True) for plan in plans(days, simulated)):
        if plan.is_of_inputs:
            counts = Counter({plan.names[0]: plan.inputs().count()})
        else:
            counts = Counter(report for chains in _chains(plan) for _, report in chains)
        for name in [name for name in plan.names if counts[name]] or plan.names[:1]:
            yield Step(name, plan.simulated, plan.before, counts[name], plan.held_because)
    if AUDIT in days:
        before = day_start(days_ago(days[AUDIT]))
        yield Step(AUDIT, None, before, AuditEntry.objects.filter(at__lt=before).count())


def apply() -> Iterator[Step]:
    """Each step is committed and recorded before it is yielded, so the caller may stop at any."""
    days = days_kept()
    for simulated in (False, True):
        planned_at = FeedHead.newest_sequence()
        try:
            for plan in plans(days, simulated):
                yield from (_expire_inputs if plan.is_of_inputs else _expire_postings)(plan, planned_at)
                yield Step(plan.names[0], simulated, plan.before, 0, plan.held_because)
        except _Overtaken:
            yield Step("the rest", simulated, None, 0, "a Run has just turned to that time")
    if AUDIT in days and (count := forget_before(before := day_start(days_ago(days[AUDIT])))):
        yield _recorded(Step(AUDIT, None, before, count))
    for count in delete_released_files():
        yield _recorded(Step("files", None, None, count))


def _chains(plan: Plan) -> Iterator[list[tuple[int, str]]]:
    """Postings' ids and reports, oldest day first. An owner's postings of one subject stay in one list."""
    starts = plan.postings().order_by("period_start").values_list("period_start", flat=True)
    every = Posting.objects.filter(report__in=plan.names, simulated=plan.simulated)
    start, seen = starts.first(), set[str]()
    while start:
        day = Period.of_days(operating_day(start))
        subjects = set(plan.postings().starting_in(day).values_list("subject", flat=True).distinct())
        of_them = every.filter(subject__in=subjects - seen)
        # A correction can cover more than what it replaced.
        reaching_on = of_them.filter(period_end__gt=plan.before).values_list("subject", flat=True)
        # These would otherwise come up again on a later day of a dry run, which removes nothing.
        seen |= set(of_them.filter(period_start__gte=day.end).values_list("subject", flat=True))
        rows = of_them.exclude(subject__in=set(reaching_on)).order_by("subject", "owner")
        batch: list[tuple[int, str]] = []
        for _, chain in groupby(rows.values_list("subject", "owner", "id", "report"), lambda row: row[:2]):
            batch += (row[2:] for row in chain)
            if len(batch) >= _AT_ONCE:
                yield batch
                batch = []
        if batch:
            yield batch
        start = starts.filter(period_start__gte=day.end).first()


def _expire_postings(plan: Plan, planned_at: int) -> Iterator[Step]:
    for chains in _chains(plan):
        with transaction.atomic():
            _hold_still(plan, planned_at)
            counts = _remove(plan, [id for id, _ in chains])
            steps = [_recorded(Step(slug, plan.simulated, plan.before, n)) for slug, n in counts.items()]
        yield from steps
        if len(chains) >= _AT_ONCE:
            time.sleep(_PAUSE)


def _hold_still(plan: Plan, planned_at: int) -> None:
    lock_feed()
    concerned = {"simulated": plan.simulated, "period_start__lt": plan.before}
    at_work = Run.objects.filter(status__in=UNFINISHED, **concerned)
    if at_work.exists() or Posting.objects.filter(sequence__gt=planned_at, **concerned).exists():
        raise _Overtaken


def _remove(plan: Plan, ids: list[int]) -> Counter[str]:
    rows, now = list(Posting.objects.filter(id__in=ids).values("file", *_LEFT_BEHIND)), timezone.now()
    if not rows:
        return Counter()  # Another process has been quicker.
    files = {row.pop("file") for row in rows}
    ExpiredPosting.objects.bulk_create(ExpiredPosting(**row | {"id": None}, expired_at=now) for row in rows)
    counts, starts = Counter(row["report"] for row in rows), [row["period_start"] for row in rows]
    documents = Document.objects.filter(posting__in=ids)
    packs = Compaction.objects.filter(
        report__in=counts, simulated=plan.simulated, start__lte=max(starts), end__gt=min(starts)
    )
    release([*files, *documents.values_list("file", flat=True), *packs.values_list("file", flat=True)])
    spend_ids()
    documents.delete()
    packs.delete()
    with connection.cursor() as cursor:  # Django would refuse to delete a posting with its correction.
        cursor.execute(f"DELETE FROM {Posting._meta.db_table} WHERE id IN ({', '.join(map(str, ids))})")
    for slug in counts:
        horizon, _ = Horizon.objects.get_or_create(
            report=slug, simulated=plan.simulated, defaults={"time": plan.before}
        )
        Horizon.objects.filter(pk=horizon.pk, time__lt=plan.before).update(time=plan.before)
    return counts


def _expire_inputs(plan: Plan, planned_at: int) -> Iterator[Step]:
    while plan.inputs().exists():
        with transaction.atomic():
            _hold_still(plan, planned_at)
            rows = list(
                plan.inputs().order_by("period_end").values_list("pk", "kind", "files", "tables")[:_AT_ONCE]
            )
            ExpiredInput.objects.bulk_create(
                ExpiredInput(input_id=row[0], expired_at=timezone.now()) for row in rows
            )
            release(name for row in rows for name in places_of(*row[1:])[0])
            step = _recorded(Step(plan.names[0], plan.simulated, plan.before, len(rows)))
        yield step


def _recorded(step: Step) -> Step:
    """A day's steps on one thing add up in one row."""
    day = operating_day(timezone.now())
    same = {"day": day, "what": step.what, "simulated": step.simulated, "before": step.before}
    earlier = Removal.objects.filter(pk__in=Removal.objects.filter(**same)[:1])
    if not earlier.update(count=F("count") + step.number):
        Removal.objects.create(**same, count=step.number)
    return step
