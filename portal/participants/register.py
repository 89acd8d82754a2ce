"""Reads and extends the register of participants and Resources."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date

from django.db.models import Q

from portal.participants.models import Participant, Representation, Resource
from portal.participants.series import SERIES
from settlements.clock import DAY
from settlements.errors import InputError, some_of


def qse_of(day: date, simulated: bool) -> dict[str, str]:
    """Each Resource's QSE on an Operating Day. One that somehow has two is given to neither."""
    pairs = set(
        Representation.objects.filter(resource__simulated=simulated, first_day__lte=day)
        .filter(Q(last_day__isnull=True) | Q(last_day__gte=day))
        .values_list("resource__name", "qse__code")
    )
    claims = Counter(resource for resource, _ in pairs)
    return {resource: qse for resource, qse in pairs if claims[resource] == 1}


def representations_of(qse: Participant, simulated: bool) -> dict[str, list[Representation]]:
    """By Resource, in order."""
    spans: dict[str, list[Representation]] = {}
    represented = Representation.objects.filter(qse=qse, resource__simulated=simulated)
    for each in represented.select_related("resource"):
        spans.setdefault(each.resource.name, []).append(each)
    return spans


def first_day_outside(spans: Iterable[Representation], first: date, last: date) -> date | None:
    """The first day from `first` to `last` that none of these ordered spans covers."""
    for span in spans:
        if span.covers(first):
            if span.covers(last) or span.last_day is None:
                return None
            first = span.last_day + DAY
    return first


def participants_by_code() -> dict[str, Participant]:
    """Keyed by short name in upper case."""
    return {participant.code.upper(): participant for participant in Participant.objects.all()}


def enrol(codes: Iterable[str], role: str, simulated: bool) -> dict[str, Participant]:
    """The participants of these names, created where new, with `role` (is_qse, say) set."""
    known, enrolled = participants_by_code(), {}
    for code in codes:
        participant = known.setdefault(code.upper(), Participant(code=code, simulated=simulated))
        if participant.simulated != simulated:
            kind = SERIES[participant.simulated]
            raise InputError(f"{participant} is a {kind} participant, and cannot own this data.")
        if not getattr(participant, role):
            setattr(participant, role, True)
            participant.save()
        enrolled[code] = participant
    return enrolled


def represent_from(day: date, qses: Mapping[str, str], simulated: bool) -> None:
    """Give Resources that have no QSE on `day` to these, until further notice or their next QSE."""
    enrolled = enrol(set(qses.values()), "is_qse", simulated)
    for name, (resource, spans) in _resources(qses, simulated).items():
        if not any(span.covers(day) for span in spans):
            until = min((span.first_day - DAY for span in spans if span.first_day > day), default=None)
            Representation.objects.create(
                resource=resource, qse=enrolled[qses[name]], first_day=day, last_day=until
            )


def represent_on(claims: Iterable[tuple[date, str, str | None]], simulated: bool) -> None:
    """Record who a file says represents each Resource on each day. The register is never overruled."""
    listed = sorted(claims, key=lambda claim: claim[:2])
    enrolled = enrol({code for _, _, code in listed if code}, "is_qse", simulated)
    resources = _resources({name for _, name, _ in listed}, simulated)
    unowned: dict[str, date] = {}
    for day, name, code in listed:
        resource, spans = resources[name]
        standing = next((span for span in spans if span.covers(day)), None)
        if standing and code and standing.qse != enrolled[code]:
            raise InputError(
                f"{name} is given to {code} on {day}, but the Resource register has {standing.qse}. "
                "Correct one of them."
            )
        if standing:
            continue
        if not code:
            unowned.setdefault(name, day)
            continue
        adjoining = next((s for s in spans if s.last_day == day - DAY and s.qse == enrolled[code]), None)
        if not adjoining:
            spans.append(adjoining := Representation(resource=resource, qse=enrolled[code], first_day=day))
        adjoining.last_day = day
        adjoining.save()
    if unowned:
        raise InputError(
            f"No QSE represents {some_of(f'{name} on {day}' for name, day in unowned.items())}, so the "
            "results would have no owner. Name the QSE (--qse), or register the Resource in the admin."
        )


def listing() -> dict[str, str]:
    """What the register says of each participant and Resource."""
    said = {}
    for each in Participant.objects.all():
        roles = ["QSE"] * each.is_qse + ["CRR Account Holder"] * each.is_crr_account_holder
        said[f"participant {each}"] = ", ".join(filter(None, [each.name, *roles])) or "no role"
    for resource in Resource.objects.prefetch_related("representations__qse"):
        said[f"Resource {resource}"] = "; ".join(map(str, resource.representations.all())) or "no QSE"
    return said


def changes_since(before: Mapping[str, str]) -> list[str]:
    """From an earlier `listing`. Changes come before additions, since they deserve the closer look."""
    now = listing()
    return [
        *(
            f"Changes {name} from “{was}” to “{now[name]}”."
            for name, was in before.items()
            if now.get(name, was) != was
        ),
        *(f"Registers {name}: {says}." for name, says in now.items() if name not in before),
    ]


def _resources(names: Iterable[str], simulated: bool) -> dict[str, tuple[Resource, list[Representation]]]:
    wanted = set(names)
    if too_long := [name for name in wanted if len(name) > 200]:
        raise InputError(f"The Resource name {too_long[0][:40]}... is longer than 200 characters.")
    Resource.objects.bulk_create(
        (Resource(name=name, simulated=simulated) for name in wanted), ignore_conflicts=True
    )
    stored = Resource.objects.filter(simulated=simulated).prefetch_related("representations__qse")
    return {each.name: (each, list(each.representations.all())) for each in stored if each.name in wanted}
