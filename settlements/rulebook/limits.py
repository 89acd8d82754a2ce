"""What an edited value must satisfy, so that no calculation is left with numbers it cannot use."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Any

from settlements.rulebook import Rulebook, parameters

_LARGEST = 1_000_000
_COUNTED = {"s": (1, 3600), "days": (1, 3650), "intervals": (0, 288)}
"""Units of whole numbers, and their ranges."""
_RISING = ("CAPACITY_FACTOR_STEPS", "SHORTFALL_STEPS_MW", "SHORTFALL_STEP_PRICES")
_ABOVE_ZERO = ("SWCAP", "VOLL", "SHORTFALL_STEPS_MW", "SHORTFALL_STEP_PRICES")
_BELOW_ZERO = ("OFFER_FLOOR", "SURPLUS_PRICE")
_EACH_BELOW_THE_NEXT = (
    ("NON_SPIN_FLOOR_ON_LINE", "SWCAP"),
    ("NON_SPIN_FLOOR_OFF_LINE", "SWCAP"),
    ("URC_TOLERANCE", "URC_LIMIT"),
    ("URC_RENEWABLE_LOW", "URC_RENEWABLE_HIGH"),
    ("WAN_ACTIVATION", "WAN_INSTALLATION_CAP"),
    ("INITIAL_DAYS", "FINAL_DAYS", "TRUE_UP_DAYS"),
)


def value_faults(name: str, value: Any) -> Iterator[str]:
    """The data file's own values show the shape, and whether one can be negative or above 100%."""
    unit, known = parameters()[name]["unit"], [entry["value"] for entry in parameters()[name]["values"]]
    numbers = value if isinstance(value, list) else [value]
    seen = [number for each in known for number in (each if isinstance(each, list) else [each])]
    if _length(value) != _length(known[0]) or not all(type(number) in (int, float) for number in numbers):
        wanted = f"{len(known[0])} numbers" if isinstance(known[0], list) else "one number"
        yield f"{name} takes {wanted}, such as {known[-1]}."
        return
    highest = 100 if unit == "%" and max(seen) <= 100 else _LARGEST
    least, most = _COUNTED.get(unit, (-_LARGEST if min(seen) < 0 else 0, highest))
    if not all(least <= number <= most for number in numbers):
        yield f"{name} must be from {least:,} to {most:,} {unit}."
    elif unit in _COUNTED and any(number % 1 for number in numbers):
        yield f"{name} is a whole number of {unit}."
    elif (name in _ABOVE_ZERO or unit == "$/MW") and min(numbers) <= 0:
        yield f"{name} must be above zero."
    elif name in _BELOW_ZERO and max(numbers) >= 0:
        yield f"{name} must be below zero."
    elif name in _RISING and any(low >= high for low, high in pairwise(numbers)):
        yield f"Each number of {name} must be above the one before."


def _length(value: Any) -> int | None:
    return len(value) if isinstance(value, list) else None


def conflict_in(rulebook: Rulebook) -> str | None:
    """The first pair of parameters that is out of order, on any day."""
    for names in _EACH_BELOW_THE_NEXT:
        days = {rulebook.start_of(entry) for name in names for entry in parameters()[name]["values"]}
        days |= {edit.first_day for edit in rulebook.values if edit.parameter in names}
        for rules in map(rulebook.on, sorted(days - {date.min})):
            for low, high in pairwise(names):
                if rules.value(low) >= rules.value(high):
                    return (
                        f"On {rules.day}, {low} ({rules.value(low):g}) would not be below "
                        f"{high} ({rules.value(high):g})."
                    )
    return None
