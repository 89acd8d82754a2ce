"""A rulebook's revisions and parameters, as plain data for its readers."""

from datetime import date
from typing import Any

from settlements.rulebook import Rulebook, Rules, parameters, revisions


def revisions_of(rules: Rules) -> list[dict[str, Any]]:
    """By date. Those that the rulebook does not hold come last."""
    rulebook, edited = rules.rulebook, {edit.revision for edit in rules.rulebook.dates}
    listed = [
        {key: entry[key] for key in ("title", "sections", "in_force", "confirmed", "source")}
        | {
            "name": name,
            "note": entry.get("note", ""),
            "held": rulebook.holds(name),
            "applies": rules.has(name),
            "edited": name in edited,
            "parameters": [each for each in parameters() if _belongs(each, name)],
        }
        for name in revisions()
        for entry in [rulebook.revision(name)]
    ]
    return sorted(listed, key=lambda each: (not each["held"], each["in_force"], each["name"]))


def parameters_of(rules: Rules) -> list[dict[str, Any]]:
    record = rules.record()
    return [
        {key: about[key] for key in ("title", "unit", "section")}
        | {
            "name": name,
            "value": record["parameters"][name],
            "confirmed": name not in record["unconfirmed"],
            "versions": _versions(rules.rulebook, name),
        }
        for name, about in parameters().items()
    ]


def _belongs(parameter: str, revision: str) -> bool:
    """Whether the revision sets one of its values, or is its source."""
    about = parameters()[parameter]
    return about["source"].startswith(revision) or any(
        entry.get("revision") == revision for entry in about["values"]
    )


def _versions(rulebook: Rulebook, name: str) -> list[dict[str, Any]]:
    """In order of date. An edit takes the place of a value that starts on the same day."""
    about = parameters()[name]
    filed = [each for each in about["values"] if "revision" not in each or rulebook.holds(each["revision"])]
    edits = [edit.entry() | {"edited": True} for edit in rulebook.values if edit.parameter == name]
    by_start = {rulebook.start_of(entry): entry for entry in (*filed, *edits)}
    return [
        {
            "first_day": None if start == date.min else start,
            "revision": entry.get("revision"),
            "value": entry["value"],
            "confirmed": entry.get("confirmed", True),
            "source": entry.get("source", about["source"]),
            "edited": entry.get("edited", False),
        }
        for start, entry in sorted(by_start.items())
        # A value is left out if a revision that was moved before it already overrides it.
        if rulebook.on(start).entry(name)["value"] == entry["value"]
    ]
