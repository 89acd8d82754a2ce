"""Finds the names of stored files in any value. A model that starts to name files needs no change here."""

import re
from collections.abc import Iterator

_SHA256 = "[0-9a-f]{64}"
# In older homes, the second of two processes that stored the same content at once added seven characters.
_ENDING = r"(?:_\w{7})?(?:\.\w+)?"
_NAME = re.compile(
    rf"(?!pending/)(?:[\w-]+/)+(?:[0-9a-f]{{2}}/{_SHA256}{_ENDING}|[0-9a-f-]{{32,}}\.pack)", re.A
)
_DIGEST = re.compile(rf"[/-]({_SHA256}){_ENDING}$")
SHORTEST = len("a/00/") + 64


def names_in(value: object) -> Iterator[str]:
    """Of a column's text, or of parsed JSON."""
    if isinstance(value, str):
        if is_name(value):
            yield value
    elif isinstance(value, list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from names_in(each)


def is_name(text: str) -> bool:
    return len(text) <= 255 and bool(_NAME.fullmatch(text))


def digest_in(name: str) -> str | None:
    """The SHA-256 of the file. Only an older pack has none in its name."""
    found = _DIGEST.search(name)
    return found[1] if found else None


def is_pack(name: str) -> bool:
    return name.endswith(".pack")


def may_name_others(name: str) -> bool:
    return name.endswith(".json")
