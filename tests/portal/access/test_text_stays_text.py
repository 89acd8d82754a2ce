"""A market whose names and notes are formulas, markup and line breaks, read through every route."""

import csv
import io
import json
import re
from xml.etree import ElementTree

import polars as pl
import pytest
from django.core import mail
from django.urls import reverse

from portal.ercot_api.files import as_csv, as_xml
from portal.ercot_api.products import PRODUCTS
from portal.models import Participant, Resource, User
from portal.participants import register
from portal.reports import CATALOG
from settlements.formats.sources import Source
from tests import samples
from tests.portal import market
from tests.portal.access.reading import Page, files_in
from tests.portal.access.routes import add_papers, sample_urls
from tests.portal.access.who import clients, get
from tests.portal.accounts import confirmed
from tests.portal.auctions import NAME
from tests.portal.ercot.reading import DOWNLOAD, listed
from tests.portal.settlement import correct_price

MARKUP = "<x-evil>&</x-evil></script>%{y}\ufffe"
NOTE = f'=evil() "{MARKUP}\r\nX-Evil: 1\n@evil()\x0b'
FILE_NAME = '=evil()<x-evil>";\n.csv'
NAMES = {
    name: f"{sign}evil(){MARKUP}{name}"
    for name, sign in {
        **{"ALPHA_UNIT": "=", "BETA_UNIT": "+", "ALPHA_NODE": "-", "BETA_NODE": "@"},
        **{"Maintenance": "=", "The portal is down": "@", "Ice": "=", "A B 1": "=", "LZ_WEST": "="},
    }.items()
}


def renamed(text):
    return re.sub("|".join(NAMES), lambda found: NAMES[found[0]], text)


@pytest.fixture
def hostile_market(db, clock, monkeypatch, settings):
    settings.MIS_SENDS_EMAIL = True
    represent_from = register.represent_from
    monkeypatch.setattr(samples, "Source", lambda name, data: Source(name, renamed(data.decode()).encode()))
    monkeypatch.setattr(
        register,
        "represent_from",
        lambda day, qses, simulated: represent_from(day, {renamed(k): v for k, v in qses.items()}, simulated),
    )
    User.objects.create(username="reliability-monitor", role="reliability-monitor", email="m@example.com")
    market.open_full_market(clock)
    Participant.objects.update(name=NOTE)
    Resource.objects.create(name=NOTE)
    add_papers(NAMES["BETA_UNIT"], NOTE, FILE_NAME)
    correct_price(reason=NOTE)
    market.submit("crr-results", samples.auction_files(2026, beta_crr="7709999"), reason=NOTE)
    form = {"name": NOTE, "scope": "read", "days": 7}
    return confirmed("beta").post(reverse("account-new-token"), form).context["token"]


def faults_in(answer):
    kind, data = answer.get("Content-Type", ""), answer.getvalue()
    yield from (name for name, value in answer.items() if re.search("[\r\n]", value))
    if kind.startswith("text/html"):
        page = Page(data.decode())
        yield from (tag for tag, _ in page.tags if tag == "x-evil")
        # Plotly reads tags in any text of a figure.
        yield from ("a figure" for kind, text in page.scripts if kind and "<x-evil" in str(json.loads(text)))
        return
    own_name = {"text/csv": "a.csv", "application/xml": "a.xml"}.get(kind.split(";")[0], "")
    for name, text in files_in(data, own_name):
        if "evil" in name or name.startswith("/") or ".." in name:
            yield name
        if name.endswith(".csv"):
            cells = (cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row)
            yield from (cell for cell in cells if re.match(r"\s*[=+\-@]evil", cell))
        if name.endswith(".xml"):
            tags = {each.tag.rpartition("}")[2] for each in ElementTree.fromstring(text).iter()}
            yield from tags & {"x-evil", "f"}  # A workbook keeps a formula in <f>.


@pytest.mark.slow
def test_no_name_or_note_becomes_markup_a_formula_or_a_header(hostile_market):
    staff, beta = clients("staff"), clients("beta")
    beta[1].defaults["HTTP_AUTHORIZATION"] = f"Bearer {hostile_market}"
    by_route = sample_urls(NAMES["BETA_UNIT"], FILE_NAME)
    asked = [
        (staff if name.startswith("admin:") else beta, url) for name in by_route for url in by_route[name]
    ]
    for slug in (
        each for each in CATALOG if "evil" in str(market.rows(staff[1], each)) or each == "statements"
    ):
        asked += [(staff, reverse(name, args=[slug])) for name in ("report", "report-postings")]
        asked += [(staff, reverse("api-download", args=[slug, each])) for each in ("csv", "xml", "xlsx")]
    for product in (each for each in PRODUCTS if not each.is_ours):
        asked += [
            (staff, f"{DOWNLOAD}?doclookupId={each['DocID']}")
            for each in listed(product.type_id, staff[1])[:2]
        ]
    asked += [(staff, reverse("api-crr-zip", args=[each])) for each in (NAME, "2026.JAN.Monthly.Auction")]
    asked += [(beta, reverse(name, query={key: NOTE})) for name, key in (("search", "q"), ("point", NOTE))]
    User.objects.filter(username="beta").update(role="user-admin")
    asked += [(beta, reverse("account-audit", query={"format": each})) for each in ("", "csv")]

    faults, shown = [], set()
    for readers, url in asked:
        answer = get(*readers, url)
        assert answer.status_code < 500 or "health" in url, url
        faults += [(url, each) for each in dict.fromkeys(faults_in(answer))]
        if not answer.streaming and any("evil" in text for _, text in files_in(answer.content)):
            shown.add(answer["Content-Type"].split(";")[0].split("/")[1][-5:])
    assert not faults, "\n".join(map(str, faults))
    assert shown >= {"html", "json", "csv", "xml", "sheet", "zip"}
    assert any("evil" in each.body for each in mail.outbox)
    for each in mail.outbox:
        assert (each.message().get_content_type(), each.message()["X-Evil"]) == ("text/plain", None)


def test_ercots_files_keep_numbers_and_names_and_disarm_formulas():
    cells = ["-12.5", "-.5", "+3", "-1e-05", "HB_NORTH", "-", "=1+1", "@A1", "-1+A1", "+A1", "<&\x0b\ufffe\r"]
    table = pl.DataFrame({"cell": cells})
    written = [cell for [cell] in csv.reader(io.StringIO(as_csv(table).decode(), newline=""))][1:]
    assert written == [*cells[:6], *(f"'{each}" for each in cells[6:10]), cells[10]]
    read = [row[0].text for row in ElementTree.fromstring(as_xml(table, "Rows", "Row"))]
    assert read == [*cells[:10], "<&\ufffd\ufffd\r"]
