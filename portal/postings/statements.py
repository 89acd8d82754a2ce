"""One version of a QSE's statement, read from postings that the user may see."""

import uuid
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import polars as pl
from django.shortcuts import get_object_or_404

from portal.intake.models import Input
from portal.participants.access import Reader
from portal.postings.expiry import require_kept
from portal.postings.models import Posting, PostingQuerySet
from portal.postings.rows import rows_of
from portal.reports.settlement import GAPS, LINES, STATEMENTS
from settlements.charges.catalog import CHARGES
from settlements.charges.differences import differences
from settlements.charges.explanation import Explanation, Line, explain
from settlements.charges.gaps import described
from settlements.charges.issuing import BLOCKED, ISSUED
from settlements.charges.lines import KEY
from settlements.charges.shadow import Shadow, shadow
from settlements.charges.statement_calendar import due_dates
from settlements.rulebook import Rules


@dataclass(frozen=True, eq=False)
class Statement:
    posting: Posting
    """Of the report `statements`."""
    user: Reader

    @classmethod
    def or_404(cls, user: Reader, uid: uuid.UUID) -> "Statement":
        return cls(get_object_or_404(statements_for(user), uid=uid), user)

    @property
    def day(self) -> date:
        return date.fromisoformat(self.posting.subject)

    @cached_property
    def _summary(self) -> pl.DataFrame:
        return rows_of(STATEMENTS, [self.posting])

    @cached_property
    def charges(self) -> list[dict[str, Any]]:
        """Empty if none has been issued yet."""
        return [
            row | {"title": CHARGES.get(row["charge"])}
            for row in self._summary.filter(status=ISSUED).to_dicts()
        ]

    @cached_property
    def issued(self) -> dict[str, Any] | None:
        """Its kind, version and due date, and its totals."""
        if not self.charges:
            return None
        totals = {
            name: sum((row[name] or 0 for row in self.charges), Decimal("0.00"))
            for name in ("amount", "previous", "change")
        }
        return self.charges[0] | totals

    @cached_property
    def blocked(self) -> dict[str, Any] | None:
        """The statement that would follow, if it awaits input."""
        return next(self._summary.filter(status=BLOCKED).iter_rows(named=True), None)

    @cached_property
    def gaps(self) -> list[str]:
        """As they are now, unless a later statement has been posted."""
        successor = self._of_its_day(STATEMENTS.slug).filter(replaces=self.posting).first()
        postings = self._of_its_day(GAPS.slug)
        latest = (postings.filter(posted_at__lt=successor.posted_at) if successor else postings).last()
        return described(rows_of(GAPS, [latest])) if latest else []

    @cached_property
    def lines_posting(self) -> Posting | None:
        """Lines that are the same as before are not posted again."""
        return self._of_its_day(LINES.slug).filter(posted_at__lte=self.posting.posted_at).last()

    @property
    def calculation(self) -> Posting:
        """The posting whose Run worked out these amounts."""
        return self.versions[self.issued["version"]].posting if self.issued else self.posting

    @cached_property
    def lines(self) -> pl.DataFrame:
        return rows_of(LINES, filter(None, [self.lines_posting]))

    @cached_property
    def rules(self) -> Rules:
        return Rules.recorded(self.calculation.run.rules, self.day)

    @property
    def calendar(self) -> dict[str, date]:
        return due_dates(self.rules)

    @cached_property
    def versions(self) -> dict[int, "Statement"]:
        """Every statement issued for the day, as first posted."""
        found: dict[int, Statement] = {}
        for posting in self._of_its_day(STATEMENTS.slug):
            if (each := Statement(posting, self.user)).issued:
                found.setdefault(each.issued["version"], each)
        return found

    @cached_property
    def latest(self) -> Posting:
        return self._of_its_day(STATEMENTS.slug).latest("sequence")

    def explained(self, line: Line) -> Explanation | None:
        return explain(line, self.rules)

    def differences_from(self, other: "Statement") -> pl.DataFrame:
        return differences(other.lines, self.lines, (other.rules, self.rules))

    def _of_its_day(self, slug: str) -> PostingQuerySet:
        own = self.posting
        postings = Posting.objects.visible_to(self.user).select_related("owner")
        return postings.filter(
            report=slug, subject=own.subject, owner=own.owner, simulated=own.simulated
        ).order_by("sequence")


def statements_for(user: Reader) -> PostingQuerySet:
    return Posting.objects.visible_to(user).filter(report=STATEMENTS.slug).select_related("owner")


def against_billed(user: Reader, billed: Input) -> Shadow:
    """The latest statements of the QSE that uploaded `billed`."""
    postings = (
        Posting.objects.visible_to(user)
        .standing()
        .filter(report=LINES.slug, owner=billed.owner, simulated=billed.simulated)
    )
    days = [
        rows_of(LINES, [each]).select(*KEY, "amount", "exempt")
        for each in postings.overlapping(billed.period)
    ]
    require_kept(LINES.slug, billed.period, billed.simulated)  # Or billed lines would seem unfounded.
    lines = pl.concat([rows_of(LINES, []).select(*KEY, "amount", "exempt"), *days])
    return shadow(lines.with_columns(missing=pl.lit(None, pl.String)), billed.rows())
