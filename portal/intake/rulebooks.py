"""The rulebook that checks and computes each series, and its Public register."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from django.utils import timezone

from portal.intake.models import Input
from portal.intake.rule_edits import ParameterValue, RevisionDate, rulebook_of
from portal.participants.series import names_simulated
from settlements.clock import operating_day
from settlements.errors import InputError
from settlements.rulebook.register import parameters_of, revisions_of

REGISTER_PARAMETERS = {
    "day": "The Operating Day whose rules are marked as applying, as 2012-01-05. The default is today.",
    "series": "real or simulated. The default is real, unless only the example market has a network.",
}
_ACTIONS = {"+": "added", "~": "changed", "-": "withdrawn"}


def register_of(params: Mapping[str, Any]) -> dict[str, Any]:
    simulated = is_simulated(params.get("series"))
    try:
        day = date.fromisoformat(params["day"]) if params.get("day") else operating_day(timezone.now())
    except ValueError:
        raise InputError("day: give a date such as 2012-01-05.") from None
    rules = rulebook_of(simulated).on(day)
    return {
        "rulebook": str(rules.rulebook),
        "simulated": simulated,
        "day": day,
        "revisions": revisions_of(rules),
        "parameters": parameters_of(rules),
        "edits": _edits(simulated),
    }


def is_simulated(series: str | None = None) -> bool:
    if series:
        return names_simulated(series)
    return set(Input.objects.filter(kind="network").values_list("simulated", flat=True).distinct()) == {True}


def _edits(simulated: bool) -> list[dict[str, Any]]:
    """Newest first. Who made each is for the admin only."""
    edits = [
        {name: getattr(each, name, None) for name in ("name", "first_day", "value", "confirmed", "source")}
        | {"made_at": each.history_date, "action": _ACTIONS[each.history_type], "reason": each.reason}
        for model in (RevisionDate, ParameterValue)
        for each in model.history.filter(simulated=simulated)
    ]
    return sorted(edits, key=lambda edit: edit["made_at"], reverse=True)
