"""Logs: text for a person at a terminal, and in production a JSON object a line.

A JSON line is made only of what is known to be safe. An exception's message can quote an input or an amount,
and a library's message a URL or a header, so neither gets through unless it is named here.
"""

import logging
import re
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from pythonjsonlogger.json import JsonFormatter

FIELDS = (
    *("method", "route", "report", "user", "address"),
    *("run", "kind", "queue"),
    *("status", "seconds"),
)
"""What our own loggers may pass as `extra`."""
_SPEAK_OF_THEMSELVES = ("celery.worker", "celery.beat", "django_celery_beat", "kombu", "_granian")
"""Libraries whose finished sentences are about their own state. Others build theirs from what they handle."""
_ABOUT_A_SERVICE = {
    "django.db.utils.OperationalError",
    "django.db.utils.InterfaceError",
    "kombu.exceptions.OperationalError",
    "redis.exceptions.ConnectionError",
    "redis.exceptions.TimeoutError",
}
_CREDENTIALS_IN_A_URL = re.compile(r"(?<=://)\S*@")
_LEFT_OUT = "[left out]"


class SafeJson(JsonFormatter):
    def format(self, record: logging.LogRecord) -> str:
        is_ours = record.name.partition(".")[0] == "portal"
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": _CREDENTIALS_IN_A_URL.sub("", _message(record, is_ours)),
        }
        if is_ours:
            line |= {name: value for name in FIELDS if (value := vars(record).get(name)) is not None}
        else:
            line["source"] = f"{record.pathname}:{record.lineno}"
        if record.name == "django.request":
            match = getattr(vars(record).get("request"), "resolver_match", None)
            line |= {"message": "A request failed.", "route": match and f"/{match.route}"}
        if record.exc_info and (error := record.exc_info[1]):
            line["errors"] = [{"type": _described(each), "stack": _stack(each)} for each in _causes(error)]
        return self.serialize_log_record(line)


def _message(record: logging.LogRecord, is_ours: bool) -> str:
    def shown(value: object) -> object:
        if isinstance(value, BaseException):
            return _described(value)
        return value if is_ours else _LEFT_OUT

    if not isinstance(record.msg, str):
        return str(shown(record.msg))
    if not record.args:
        return record.msg if is_ours or record.name.startswith(_SPEAK_OF_THEMSELVES) else _LEFT_OUT
    try:
        if isinstance(record.args, Mapping):
            return record.msg % {name: shown(value) for name, value in record.args.items()}
        return record.msg % tuple(map(shown, record.args))
    except (TypeError, ValueError, KeyError):
        return record.msg


def _described(error: BaseException) -> str:
    name = f"{type(error).__module__}.{type(error).__qualname__}"
    reason = error.strerror if isinstance(error, OSError) else None
    if name in _ABOUT_A_SERVICE:
        reason = _CREDENTIALS_IN_A_URL.sub("", str(error).partition("\n")[0])  # Later lines quote the query.
    return name.removeprefix("builtins.") + (f": {reason}" if reason else "")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)


def _stack(error: BaseException) -> list[str]:
    frames = traceback.walk_tb(error.__traceback__)
    return [f"{frame.f_code.co_filename}:{line} in {frame.f_code.co_name}" for frame, line in frames]


def log_what_python_would_print() -> None:
    """Warnings and uncaught exceptions, which quote values too."""

    def uncaught(error: BaseException | None) -> None:
        logging.getLogger(__name__).critical("An exception was not caught.", exc_info=error)

    logging.captureWarnings(True)
    sys.excepthook = lambda _, error, __: uncaught(error)
    threading.excepthook = lambda raised: uncaught(raised.exc_value)
    sys.unraisablehook = lambda raised: uncaught(raised.exc_value)


def _config(formatter: dict[str, Any], our_level: str) -> dict[str, Any]:
    through_the_root = {"handlers": [], "propagate": True, "level": "ERROR"}
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"lines": formatter},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "lines"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {
            "portal": {"level": our_level},
            "django": dict(through_the_root),
            "_granian": dict(through_the_root),
        },
    }


AS_TEXT = _config({"format": "{asctime} {levelname} {name}: {message}", "style": "{"}, "WARNING")
AS_JSON = _config({"()": "portal.config.logs.SafeJson"}, "INFO")
