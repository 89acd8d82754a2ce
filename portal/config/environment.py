"""Reads environment variables."""

import environ
from django.core.exceptions import ImproperlyConfigured


class _Environment(environ.Env):  # type: ignore[misc]
    def whole_number(self, name: str, default: int) -> int:
        if not (text := self.str(name, "").strip()):
            return default
        if not (text.isascii() and text.isdigit()):
            raise ImproperlyConfigured(f"{name} must be a whole number, not {text!r}.")
        return int(text)


env = _Environment()
