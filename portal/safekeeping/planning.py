"""How far each thing may expire now: as far as the policy says, unless something that stays needs it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from graphlib import TopologicalSorter

from django.db.models import Min
from django.utils import timezone

from portal.intake import fleets
from portal.intake.expiry import LEAST_KEPT, TELEMETRY_TABLES
from portal.intake.models import Input, InputQuerySet
from portal.postings.expiry import expires_with
from portal.postings.models import Posting, PostingQuerySet
from portal.reports import CATALOG
from portal.safekeeping import holds
from portal.safekeeping.policy import INPUTS, TELEMETRY
from settlements.charges.sced_offers import OF_SCED
from settlements.clock import DAY, day_start, operating_day
from settlements.dispatch.inputs.catalog import TABLES
from settlements.dispatch.inputs.system import FUEL_PRICES

_OFFERS = "inputs that settlement reads"
_SETTLED_FROM = {table.name for table in OF_SCED} - {FUEL_PRICES.name}  # An old fuel price can still count.
_KINDS = {
    INPUTS: {*TABLES, "ercot-history"} - {FUEL_PRICES.name} - _SETTLED_FROM,
    _OFFERS: _SETTLED_FROM,
    TELEMETRY: {fleets.DELIVERY},
}
_FOR_SETTLING = ("settlement-point-prices", _OFFERS, TELEMETRY)
_NEEDS = {
    "lmps": ("system-lambda", "shadow-prices", "shift-factors"),
    "bus-lmps": ("system-lambda", "shadow-prices", "bus-shift-factors"),
    "projected-lmps": ("projected-shadow-prices", "projected-shift-factors"),
    "gredp-monthly": ("gredp-intervals",),
    "gredp-intervals": (TELEMETRY,),
    "statements": _FOR_SETTLING,
}
"""What explains a report's postings, or would settle them again."""
_HOLDS: dict[str, tuple[holds.Hold, tuple[str, ...]]] = {
    "the disclosure of {} is still to come": (
        holds.disclosure_to_come,
        ("base-points", "sced-curves", INPUTS, _OFFERS),
    ),
    "a statement for {} is still to come": (holds.statement_to_come, ("statements", *_FOR_SETTLING)),
    "a statement for {} is blocked": (holds.blocked_statement, ("statements",)),
    "a dispute about {} is open": (holds.open_dispute, ("statements",)),
    "a request to recalculate {} is open": (holds.open_recalculation, ("gredp-monthly",)),
}
"""By the reason that is given: what finds the first day concerned, and what it holds back."""
NEVER = date(1900, 1, 1)
REACH = 2 * DAY
"""A day's results read a little of the days before: a ramp, a held value, or prices carried on."""


@dataclass(frozen=True)
class Plan:
    """Of some reports, or one group of Inputs: what ends by the start of `day` expires."""

    names: tuple[str, ...]
    simulated: bool
    day: date
    held_because: str = ""

    @property
    def before(self) -> datetime:
        return day_start(self.day)

    @property
    def is_of_inputs(self) -> bool:
        return self.names[0] in _KINDS

    def postings(self) -> PostingQuerySet:
        postings = Posting.objects.filter(report__in=self.names, simulated=self.simulated)
        return postings.filter(period_start__lt=self.before, period_end__lte=self.before)

    def inputs(self) -> InputQuerySet:
        inputs = Input.objects.filter(kind__in=_KINDS[self.names[0]], simulated=self.simulated, expiry=None)
        if self.names == (TELEMETRY,):
            inputs = inputs.filter(tables__icontains=TELEMETRY_TABLES)
        return inputs.filter(period_end__lte=self.before, received_at__lt=timezone.now() - LEAST_KEPT)

    def first_day_kept(self, slug: str) -> date | None:
        kept = Posting.objects.filter(report=slug, simulated=self.simulated, period_end__gt=self.before)
        first = kept.order_by("period_start").values_list("period_start", flat=True).first()
        return operating_day(first) if first else None


def plans(days: dict[str, int], simulated: bool) -> Iterator[Plan]:
    """For whatever the policy would remove. What needs a thing comes before it."""
    days = days | ({_OFFERS: days[INPUTS]} if INPUTS in days else {})
    needed_by = {
        name: [slug for slug, needs in _NEEDS.items() if name in needs] for name in [*CATALOG, *_KINDS]
    }
    planned: dict[str, Plan] = {}
    first_day = cache(lambda hold: hold(simulated))

    def limits(plan: Plan) -> Iterator[tuple[date, str]]:
        for name in plan.names:
            for slug in needed_by[name]:
                if day := planned[slug].first_day_kept(slug):
                    yield day - REACH, f"{slug} is kept from {day}"
            for why, (hold, held) in _HOLDS.items():
                if name in held and (day := first_day(hold)):
                    yield day - REACH, why.format(day)
        if day := first_day(holds.unfinished_run):
            yield day - REACH, f"a Run for {day} is unfinished"
        recent = plan.postings().filter(posted_at__gte=timezone.now() - LEAST_KEPT)
        if start := recent.aggregate(first=Min("period_start"))["first"]:
            day = operating_day(start)
            yield day, f"a posting for {day} is under {LEAST_KEPT.days} days old"

    for name in TopologicalSorter(needed_by).static_order():
        if name in planned:
            continue
        names = expires_with(name) if name in CATALOG else (name,)
        stated = [days[each] for each in names if each in days]
        plan = Plan(names, simulated, days_ago(max(stated)) if stated else NEVER)
        if stated and (plan.inputs() if plan.is_of_inputs else plan.postings()).exists():
            for_ever = [each for each in names if each not in days]
            apart = [(NEVER, f"it goes only with {each}, which is kept for ever") for each in for_ever]
            day, why = min(apart or limits(plan), default=(date.max, ""))
            if day < plan.day:
                plan = Plan(names, simulated, day, why)
            yield plan
        planned |= dict.fromkeys(names, plan)


def days_ago(days: int) -> date:
    return operating_day(timezone.now()) - days * DAY
