"""How typed text matches a name or a report."""

import re
from collections.abc import Iterable, Sequence

from portal.reports.declaration import Report
from portal.reports.ercot_listings import LISTINGS
from portal.web.finding.glossary import glossary

_SECTION = re.compile(r"\d+(\.\d+)*(\(\w+\))*")
_FILLERS = {"section", "protocol", "ercot", "report", "id", "the", "of", "by", "for", "and", "in", "a"}
_MOST_WORDS = 12


def matching(names: Iterable[str], text: str) -> list[str]:
    """Those that hold every word: the same name first, then those that start with the text."""
    text = text.strip().casefold()
    words = text.split()[:_MOST_WORDS]
    found = [name for name in names if all(word in name.casefold() for word in words)]
    return sorted(found, key=lambda name: (name.casefold() != text, not name.casefold().startswith(text)))


def matching_reports(reports: Sequence[Report], text: str) -> list[Report]:
    """Those that every word describes, best first. A word may be a protocol section or one of ERCOT's ids."""
    typed = [word.strip("§,;:\"'?").rstrip(".") for word in text.casefold().split()[:_MOST_WORDS]]
    words = [word for word in typed if word and _singular(word) not in _FILLERS]
    scores = {report: [_score(report, word) for word in words] for report in reports}
    found = [report for report in reports if words and all(scores[report])]
    return sorted(found, key=lambda report: -sum(scores[report]))


def _score(report: Report, word: str) -> int:
    listings = [LISTINGS[each] for each in report.ercot_ids]
    is_type_id = any(word == str(each.type_id) for each in listings)
    if is_type_id or any(_is_emil_id(each, word) for each in report.ercot_ids):
        return 10
    if _SECTION.fullmatch(word) and (score := _section_score(report.section, word)):
        return score
    columns = " ".join(f"{each.name} {each.label} {each.meaning}" for each in report.columns)
    weighted = {
        f"{report.title} {report.slug}": 6,
        f"{_spelt_out(report.title)} {' '.join(each.name for each in listings)}": 4,
        f"{report.description} {_spelt_out(report.description)} {report.heading} {report.topic.label}": 2,
        columns: 1,
    }
    start = re.compile(rf"(?<![a-z0-9]){re.escape(_singular(word))}", re.IGNORECASE)
    return max((weight for about, weight in weighted.items() if start.search(about)), default=0)


def _is_emil_id(emil_id: str, word: str) -> bool:
    """NP6-905-CD is also written NP6-905 or np6905cd."""
    plain = word.replace("-", "").replace("_", "")
    return len(plain) > len("np") and emil_id.replace("-", "").casefold().startswith(plain)


def _section_score(cited: str, word: str) -> int:
    """A section finds those within it, and a paragraph finds a report that cites its section as a whole."""
    wanted = re.findall(r"\w+", word)
    scores = [0]
    for match in re.finditer(r"(?P<first>\d+(\.\d+)+(\(\w+\))*)(-(?P<last>\d+(\.\d+)+))?", cited):
        first = re.findall(r"\w+", match["first"])
        last = match["last"].split(".") if match["last"] else first
        if first[: len(wanted)] == wanted:
            scores.append(10 if first == wanted else 8)
        elif wanted[: len(first)] == first or (wanted[:-1] == first[:-1] and first <= wanted <= last):
            scores.append(3)
    return max(scores)


def _singular(word: str) -> str:
    return word.removesuffix("s") if len(word) > len("lmp") else word


def _spelt_out(text: str) -> str:
    terms = glossary()
    return " ".join(terms[each].name for each in re.findall("[A-Z]{2,}", text) if each in terms)
