"""Query parameters that our routes and ERCOT's read alike."""

from django.http import QueryDict

from settlements.errors import InputError


def counting_number(params: QueryDict, name: str, default: int) -> int:
    text = params.get(name, "").strip() or str(default)
    if not (text.isascii() and text.isdigit() and len(text) <= 12 and int(text) > 0):
        raise InputError(f"{name}: give a whole number above 0.")
    return int(text)
