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
class DateEdit:
    """An operator's date for a revision, in place of the data file's."""

    revision: str
    in_force: date
    confirmed: bool = False
    source: str = ""


@dataclass(frozen=True)
class ValueEdit:
    """An operator's value. It holds from `first_day` until the parameter's next value starts."""

    parameter: str
    first_day: date
    value: float | tuple[float, ...]
    confirmed: bool = False
    source: str = ""

    def entry(self) -> dict[str, Any]:
        value = list(self.value) if isinstance(self.value, tuple) else self.value
        return {"from": self.first_day, "value": value, "confirmed": self.confirmed, "source": self.source}


@dataclass(frozen=True)
class Rulebook:
    """A named set of revisions, with an operator's edits, and some forced on or off for a what-if."""

    name: str = "current"
    switched_on: frozenset[str] = frozenset()
    switched_off: frozenset[str] = frozenset()
    dates: tuple[DateEdit, ...] = ()
    values: tuple[ValueEdit, ...] = ()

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
        dated = {name for name in revisions() if self.holds(name) and self.revision(name)["in_force"] <= day}
        return Rules(self, day, frozenset((dated | self.switched_on) - self.switched_off))

    def holds(self, revision: str) -> bool:
        return self.name in revisions()[revision].get("rulebooks", RULEBOOKS)

    def revision(self, name: str) -> dict[str, Any]:
        """Its entry, as edited."""
        for edit in self.dates:
            if edit.revision == name:
                return revisions()[name] | vars(edit)
        return revisions()[name]

    def start_of(self, entry: Mapping[str, Any]) -> date:
        """The day from which one of a parameter's values is due."""
        first: date = entry.get("from", date.min)
        return max(first, self.revision(entry["revision"])["in_force"]) if "revision" in entry else first


@dataclass(frozen=True)
class Rules:
    """What a rulebook says on one Operating Day."""

    rulebook: Rulebook
    day: date
    in_force: frozenset[str]
    approved: tuple[tuple[str, Any], ...] = ()
    """Values that take the place of the rulebook's."""
    unconfirmed: frozenset[str] = frozenset()
    """Those of them that have no source."""

    @classmethod
    def recorded(cls, record: Mapping[str, Any], day: date) -> "Rules":
        """The rules that `record` wrote down, whatever the rulebook has come to say since."""
        rulebook = Rulebook(record["rulebook"].split()[0])
        values, unconfirmed = tuple(record["parameters"].items()), frozenset(record.get("unconfirmed", ()))
        return cls(rulebook, day, frozenset(record["revisions"]), values, unconfirmed)

    def with_values(self, values: Mapping[str, float]) -> "Rules":
        return replace(
            self, approved=(*self.approved, *values.items()), unconfirmed=self.unconfirmed - values.keys()
        )

    def has(self, revision: str) -> bool:
        if revision not in revisions():
            raise KeyError(revision)
        return revision in self.in_force

    def value(self, parameter: str) -> float:
        return float(self.entry(parameter)["value"])

    def values(self, parameter: str) -> list[float]:
        return [float(value) for value in self.entry(parameter)["value"]]

    def record(self) -> dict[str, Any]:
        """Everything a result needs to name its rules, as plain JSON."""
        entries = {name: self.entry(name) for name in parameters()}
        return {
            "rulebook": str(self.rulebook),
            "revisions": sorted(self.in_force),
            "parameters": {name: entry["value"] for name, entry in entries.items()},
            "unconfirmed": [
                name for name in sorted(self.in_force) if not self.rulebook.revision(name)["confirmed"]
            ]
            + [name for name, entry in entries.items() if not entry.get("confirmed", True)],
        }

    def entry(self, parameter: str) -> dict[str, Any]:
        if parameter in (approved := dict(self.approved)):
            return {"value": approved[parameter], "confirmed": parameter not in self.unconfirmed}
        entries: list[dict[str, Any]] = parameters()[parameter]["values"]
        applying = [
            entry
            for entry in entries
            if entry.get("from", date.min) <= self.day
            and ("revision" not in entry or self.has(entry["revision"]))
        ]
        edits = [
            edit
            for edit in self.rulebook.values
            if edit.parameter == parameter
            and self.rulebook.start_of(applying[-1]) <= edit.first_day <= self.day
        ]
        return max(edits, key=lambda edit: edit.first_day).entry() if edits else applying[-1]
