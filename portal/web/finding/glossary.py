"""The protocols' abbreviations. static/glossary.js explains them on every page, from the same file."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

from django.contrib.staticfiles import finders
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe


class Term(NamedTuple):
    name: str
    meaning: str


@cache
def glossary() -> dict[str, Term]:
    entries = json.loads(Path(str(finders.find("glossary.json"))).read_bytes())
    return {abbreviation: Term(*entry) for abbreviation, entry in entries.items()}


@require_safe
def glossary_page(request: HttpRequest) -> HttpResponse:
    return render(request, "finding/glossary.html", {"terms": glossary()})
