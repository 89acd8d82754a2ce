"""Checks on environment variables."""

from django.core.exceptions import ImproperlyConfigured


def whole_number(name: str, text: str, default: int) -> int:
    if not (text := text.strip()):
        return default
    if not (text.isascii() and text.isdigit()):
        raise ImproperlyConfigured(f"{name} must be a whole number, not {text!r}.")
    return int(text)
