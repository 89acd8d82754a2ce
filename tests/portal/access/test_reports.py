"""Walks every report, format and kind of user."""

import io
from xml.etree import ElementTree

import polars as pl
import pytest
from django.urls import reverse
from python_calamine import CalamineWorkbook

from portal.participants.models import Role
from portal.postings.formats import FORMATS
from portal.reports import CATALOG
from tests.portal.access.routes import report_urls
from tests.portal.access.who import (
    CERTIFIED,
    OWNERS,
    PUBLIC,
    SECURE,
    SEES,
    STILL_PROTECTED,
    clients,
    get,
    owners_in,
    walkers,
)
from tests.portal.market import CAST

READERS = {
    "csv": lambda data: data.decode().splitlines()[1:],
    "xml": lambda data: [" ".join(row.itertext()) for row in ElementTree.fromstring(data)],
    "xlsx": lambda data: (
        CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0).to_python()[1:]
    ),
    "parquet": lambda data: pl.read_parquet(data).rows(),
}
# Everyone who may see a Public or Secure report gets the same rows, so two readers take all its formats.
READ_EVERYTHING = ("anonymous", "alpha-submitter")


def test_the_walk_covers_every_report_format_and_role():
    assert set(CATALOG) == PUBLIC | SECURE | CERTIFIED
    assert set(FORMATS) == set(READERS)
    assert {role for role, _ in CAST.values()} == set(Role)
    assert set(SEES) == {"anonymous", *CAST}


@pytest.mark.parametrize("who", walkers(SEES))
def test_every_report_shows_exactly_its_readers_rows(full_market, who):
    reports, owners = SEES[who]
    browser, script = clients(who)
    assert {each["slug"] for each in script.get(reverse("api-reports")).json()["results"]} == reports
    for listing in ("catalog", "status", "api-schema"):
        text = get(browser, script, reverse(listing)).content.decode()
        assert {slug for slug in CATALOG if f"/reports/{slug}/" in text} == reports, listing

    for slug in CATALOG:
        if slug in reports and slug not in CERTIFIED and who not in READ_EVERYTHING:
            assert script.get(reverse("api-rows", args=[slug]), {"limit": 1}).status_code == 200, slug
            continue
        answers = {url: get(browser, script, url) for url in report_urls(slug, READERS)}
        assert {answer.status_code for answer in answers.values()} == {200 if slug in reports else 404}, slug
        assert {answer["Cache-Control"] for answer in answers.values()} == {"private, no-store"}
        if slug not in reports:
            continue
        rows = answers[reverse("api-rows", args=[slug])].json()["results"]
        files = [
            read(answers[reverse("api-download", args=[slug, ext])].content) for ext, read in READERS.items()
        ]
        assert [len(each) for each in files] == [len(rows)] * len(files), slug
        pages = [
            answers[reverse(name, args=[slug])].text.split("<main")[1]
            for name in ("report", "report-postings")
        ]
        assert ('class="chart"' in pages[0], 'id="rows"' in pages[0]) == (bool(rows), bool(rows)), slug
        if slug in CERTIFIED:
            lists = [answer.json() for url, answer in answers.items() if "?report=" in url]
            for content in (rows, *files, *pages, *lists):
                assert owners_in(content) == owners & set(OWNERS[slug]), slug
        else:
            assert bool(rows) == (slug not in STILL_PROTECTED), slug
            assert not owners_in(rows) or slug == "crr-account-holders"
