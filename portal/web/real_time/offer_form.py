"""One offer or Output Schedule, typed in."""

from decimal import Decimal
from typing import Any

import polars as pl
from django import forms

from settlements.errors import InputError
from settlements.formats.sources import Source

POINTS = 10
_SCHEDULE = "schedule"
_CHOICES = {
    "energy": "Energy Offer Curve",
    "incremental": "DSR incremental curve",
    "decremental": "DSR decremental curve",
    _SCHEDULE: "Output Schedule (one MW, no price)",
}


class OfferForm(forms.Form):
    resource = forms.ChoiceField()
    curve = forms.ChoiceField(label="What", choices=_CHOICES)
    start = forms.CharField()
    end = forms.CharField()

    def __init__(self, data: Any, resources: list[str], initial: dict[str, str]) -> None:
        super().__init__(data, initial=initial)
        self.fields["resource"].choices = [(name, name) for name in resources]  # type: ignore[attr-defined]
        for n in range(1, POINTS + 1):
            for name, label in (("mw", "MW"), ("price", "$/MWh")):
                widget = forms.NumberInput({"step": "any", "aria-label": f"Point {n}, {label}"})
                self.fields[f"{name}_{n}"] = forms.DecimalField(required=False, widget=widget)

    def points(self) -> list[tuple[forms.BoundField, forms.BoundField]]:
        return [(self[f"mw_{n}"], self[f"price_{n}"]) for n in range(1, POINTS + 1)]

    def as_input(self) -> tuple[str, Source]:
        """The table that a file would hold. Point N is on row N + 1, and unused points are blank rows."""
        data = self.cleaned_data
        points = [(data[f"mw_{n}"], data[f"price_{n}"]) for n in range(1, POINTS + 1)]
        used = [point for point in points if point != (None, None)]
        if data["curve"] == _SCHEDULE and (len(used) != 1 or used[0][1] is not None):
            raise InputError("An Output Schedule is one MW figure, with no price.")
        if not used:
            raise InputError("Give the curve's points.")
        shared = {name: data[name] for name in ("resource", "curve", "start", "end")}
        rows = [
            shared | {"mw": _cell(mw), "price": _cell(price)} if (mw, price) in used else {}
            for mw, price in points
        ]
        table = pl.DataFrame(rows, dict.fromkeys([*shared, "mw", "price"], pl.String))
        kind = "output-schedules" if data["curve"] == _SCHEDULE else "offers"
        return kind, Source("form.csv", table.write_csv().encode())


def _cell(number: Decimal | None) -> str:
    return "" if number is None else f"{number:f}"


def by_point(error: InputError) -> list[str]:
    """The form has no rows or files, so a fault names its field or its point."""

    def place(row: int | None, column: str | None) -> str:
        if column in ("mw", "price") and row:
            return f"Point {row - 1}, {column}: "
        return f"{column.capitalize()}: " if column else ""

    return list(dict.fromkeys(place(fault.row, fault.column) + fault.cause for fault in error.faults))
