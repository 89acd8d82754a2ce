"""Every layout that the project declares, and a small table for each."""

import importlib
import pkgutil
from datetime import UTC, date, datetime
from decimal import Decimal

import portal.intake
import settlements
from settlements.dispatch.inputs.table import InputTable
from settlements.formats.layout import Layout

# Midnight, and both passes of the repeated hour.
TIMES = [datetime(2025, 11, *each, tzinfo=UTC) for each in ((21, 6), (2, 6, 30), (2, 7, 30))]
DATES = [date(2026, 1, 31), date(2026, 2, 1), date(2026, 3, 2)]
NAMES = ["0001", "Añil", "1E5"]
NUMBERS = [Decimal("1234567.5"), Decimal("-2.5"), Decimal(1000)]


def layouts():
    found = {}
    for package in (settlements, portal.intake):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for name, value in vars(importlib.import_module(module.name)).items():
                layout = value.layout if isinstance(value, InputTable) else value
                if isinstance(layout, Layout) and layout.title:
                    found.setdefault(layout, f"{module.name}.{name}")
    return {name: layout for layout, name in found.items()}


def rows_for(layout):
    """Three rows, with a value in every cell."""
    return [{field.name: _value(field, n) for field in layout.fields} for n in range(3)]


def _value(field, n):
    if field.name.endswith(("repeated", "repeated_hour")):
        return "NNY"[n]
    if field.choices:
        return field.choices[n % len(field.choices)]
    if field.kind == "number":
        number = NUMBERS[n] if field.minimum is None else abs(NUMBERS[n])
        return number.to_integral_value() if field.decimals == 0 else number
    return {"text": NAMES, "time": TIMES, "date": DATES}[field.kind][n]
