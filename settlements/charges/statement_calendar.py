"""When an Operating Day's statements are due (9.5.4, 9.5.5 and 9.5.8)."""

from datetime import date

from settlements.clock import DAY, business_days_after
from settlements.rulebook import Rules

SCHEDULED = {"Initial": "INITIAL_DAYS", "Final": "FINAL_DAYS", "True-Up": "TRUE_UP_DAYS"}
RESETTLEMENT = "Resettlement"


def due_dates(rules: Rules) -> dict[str, date]:
    """One that falls on another day moves to the next Business Day."""
    return {
        kind: business_days_after(rules.day + (int(rules.value(days)) - 1) * DAY, 1)
        for kind, days in SCHEDULED.items()
    }


def latest_due(rules: Rules, today: date) -> str | None:
    return next((kind for kind, due in reversed(due_dates(rules).items()) if due <= today), None)
