"""Revisions and dated parameters. The Operating Day picks the version."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any

from settlements.errors import InputError

RULEBOOKS = ("current", "filed")


@cache
def revisions() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files(__name__).joinpath("revisions.toml").read_text("utf-8"))


@cache
def parameters() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files(__name__).joinpath("parameters.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Rulebook:
    """A named set of revisions, with some forced on or off for a what-if."""

    name: str = "current"
    switched_on: frozenset[str] = frozenset()
    switched_off: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if self.name not in RULEBOOKS:
            raise InputError(f"There is no rulebook {self.name!r}. Choose {' or '.join(RULEBOOKS)}.")
        if unknown := sorted((self.switched_on | self.switched_off) - revisions().keys()):
            raise InputError(f"There is no revision {unknown[0]!r}. Choose from {', '.join(revisions())}.")
        if both := sorted(self.switched_on & self.switched_off):
            raise InputError(f"{both[0]} is switched both on and off.")

    def __str__(self) -> str:
        switches = [f"with {name}" for name in sorted(self.switched_on)]
        switches += [f"without {name}" for name in sorted(self.switched_off)]
        return " ".join([self.name, *switches])

    def on(self, day: date) -> "Rules":
        dated = {
            name
            for name, revision in revisions().items()
            if revision["in_force"] <= day and self.name in revision.get("rulebooks", RULEBOOKS)
        }
        return Rules(self, day, frozenset((dated | self.switched_on) - self.switched_off))


@dataclass(frozen=True)
class Rules:
    """What a rulebook says on one Operating Day."""

    rulebook: Rulebook
    day: date
    in_force: frozenset[str]
    approved: tuple[tuple[str, Any], ...] = ()
    """Values that take the place of the rulebook's."""

    @classmethod
    def recorded(cls, record: Mapping[str, Any], day: date) -> "Rules":
        """The rules that `record` wrote down, whatever the rulebook has come to say since."""
        rulebook = Rulebook(record["rulebook"].split()[0])
        return cls(rulebook, day, frozenset(record["revisions"]), tuple(record["parameters"].items()))

    def with_values(self, values: Mapping[str, float]) -> "Rules":
        return replace(self, approved=(*self.approved, *values.items()))

    def has(self, revision: str) -> bool:
        if revision not in revisions():
            raise KeyError(revision)
        return revision in self.in_force

    def value(self, parameter: str) -> float:
        return float(self._entry(parameter)["value"])

    def values(self, parameter: str) -> list[float]:
        return [float(value) for value in self._entry(parameter)["value"]]

    def record(self) -> dict[str, Any]:
        """Everything a result needs to name its rules, as plain JSON."""
        entries = {name: self._entry(name) for name in parameters()}
        return {
            "rulebook": str(self.rulebook),
            "revisions": sorted(self.in_force),
            "parameters": {name: entry["value"] for name, entry in entries.items()},
            "unconfirmed": [name for name in sorted(self.in_force) if not revisions()[name]["confirmed"]]
            + [name for name, entry in entries.items() if not entry.get("confirmed", True)],
        }

    def _entry(self, parameter: str) -> dict[str, Any]:
        if parameter in (approved := dict(self.approved)):
            return {"value": approved[parameter]}
        entries: list[dict[str, Any]] = parameters()[parameter]["values"]
        applying = [
            entry
            for entry in entries
            if entry.get("from", date.min) <= self.day
            and ("revision" not in entry or self.has(entry["revision"]))
        ]
        return applying[-1]
