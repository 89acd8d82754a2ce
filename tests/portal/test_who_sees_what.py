"""Walks every report, route, format and kind of user. A new one fails here until it is covered."""

import io
import re
import uuid
from datetime import timedelta
from xml.etree import ElementTree

import polars as pl
import pytest
from django.contrib import admin
from django.test import Client
from django.urls import URLPattern, get_resolver, reverse
from python_calamine import CalamineWorkbook

from portal.intake.models import Input
from portal.participants.models import Role, User
from portal.postings.formats import FORMATS
from portal.postings.models import Posting
from portal.reports import CATALOG
from portal.runs.models import Run
from tests.portal.auctions import NAME
from tests.portal.market import CAST, signed_in, submit, submit_tables, user, with_token
from tests.samples import NOON, auction_files, source, steady_fleet

PUBLIC = set(
    """
    lmps bus-lmps system-lambda shadow-prices zone-load shift-factors bus-shift-factors settlement-points
    projected-lmps projected-shadow-prices projected-shift-factors projection-errors settlement-point-prices
    hourly-shadow-prices ancillary-capacity system-demand rmr-deployed transmission-outages system-conditions
    load-forecasts weather-zone-forecasts resource-outage-capacity load-distribution-factors weather-zone-load
    electrical-buses crr-auction-results crr-outstanding crr-account-holders crr-binding-constraints
    crr-bids-and-offers crr-bid-strip-prices crr-point-prices crr-holder-awards crr-revenue day-ahead-prices
    gredp-criteria generic-caps operator-notices network-buses sced-disclosure sced-disclosure-energy
    """.split()  # noqa: SIM905
)
STILL_PROTECTED = {"sced-disclosure", "sced-disclosure-energy"}
SECURE = {
    "network-model",
    "contingencies-not-enforced",
    "security-summary",
    "crr-shift-factors",
    "crr-overloads",
}
DISPATCH = {
    *("base-points", "projected-base-points", "sced-curves", "resource-notices", "non-spin-instructions"),
    *("output-schedule-adjustments", "non-spin-standing", "non-spin-performance"),
}
CRRS = {
    "crr-awards",
    "crr-award-totals",
    "crr-amounts",
    "crr-holdings",
    "crr-bid-results",
    "crr-invoices",
    "crr-credit",
}
GREDP = {"gredp-monthly", "gredp-intervals", "gredp-eea", "gredp-non-compliance", "regulation-limit"}
SETTLEMENT = {"statements", "statement-lines", "statement-gaps"}
CERTIFIED = DISPATCH | CRRS | GREDP | SETTLEMENT | {"crr-revenue-shares", "crr-pcrrs"}
OWNERS = dict.fromkeys(CERTIFIED, ("ALPHA", "BETA")) | dict.fromkeys(CRRS, ("ALPHA", "BETA", "GAMMA"))
OWNERS["crr-pcrrs"] = ("GAMMA",)
EVERYONE = {"ALPHA", "BETA", "GAMMA"}

# Who: the reports that open, and whose Certified rows are in them.
SEES = {
    "anonymous": (PUBLIC, set()),
    "nobody": (PUBLIC, set()),
    "alpha-viewer": (PUBLIC | SECURE | CERTIFIED, {"ALPHA"}),
    "alpha-submitter": (PUBLIC | SECURE | CERTIFIED, {"ALPHA"}),
    "alpha-admin": (PUBLIC | SECURE | CERTIFIED, {"ALPHA"}),
    "beta": (PUBLIC | SECURE | CERTIFIED, {"BETA"}),
    "gamma": (PUBLIC | SECURE | CERTIFIED, {"GAMMA"}),
    "other": (PUBLIC | SECURE | CERTIFIED, set()),
    "reliability-monitor": (PUBLIC | SECURE | GREDP, EVERYONE),
    "market-monitor": (PUBLIC | SECURE | CERTIFIED, EVERYONE),
    "staff": (PUBLIC | SECURE | CERTIFIED, EVERYONE),
}
OVERSEES_RUNS = {"reliability-monitor": {"performance"}} | dict.fromkeys(
    ("market-monitor", "staff"), frozenset({"real-time", "crr", "performance", "settlement"})
)

PLAIN_ROUTES = {
    *(
        "home",
        "catalog",
        "login",
        "logout",
        "health",
        "explanation",
        "api-explanation",
        "projections",
        "offers",
    ),
    *("gredp", "gredp-entity", "gredp-interval", "gredp-requests"),
    *("crr-auctions", "api-crr-auctions", "bid-explanation", "api-bid-explanation"),
    *("rules", "api-rules", "statements", "disputes", "what-if", "shadow"),
    *("crr-paths", "crr-constraints", "crr-positions", "crr-portfolio"),
    *("api-reports", "api-postings", "api-feed", "api-inputs", "api-schema", "api-docs"),
    *("status", "api-status"),
}
AUCTION_ROUTES = {"crr-auction", "crr-invoice", "api-crr-auction", "api-crr-zip"}
# Their own tests cover these.
FILE_ROUTES = {"api-download", "gredp-evidence", "crr-portfolio-file", "api-crr-portfolio"}
# test_sign_in.py, test_accounts.py and test_oidc.py cover these.
ACCOUNT_ROUTES = {
    *("account", "account_login", "account_reauthenticate", "account_change_password"),
    *("account-tokens", "account-new-token", "account-users", "account-user"),
    *("account-invite", "account-invitation", "oidc", "oidc-link", "openid_connect_callback"),
    *("admin-login", "admin-password", "mfa_index", "mfa_authenticate", "mfa_reauthenticate"),
    *("mfa_activate_totp", "mfa_deactivate_totp", "mfa_view_recovery_codes", "mfa_generate_recovery_codes"),
}
# test_statement_pages.py covers these.
STATEMENT_ROUTES = {
    *("statement", "statement-print", "statement-line", "statement-changes", "statement-xlsx"),
    *("statement-evidence", "what-if-result", "shadow-result"),
}
FILE_ROUTES |= {  # In tests/portal/ercot.
    *("ercot-documents", "ercot-document-page", "ercot-download", "ercot-token", "ercot-nothing"),
    *("ercot-products", "ercot-products-slash", "ercot-product", "ercot-rows"),
    *("ercot-archive", "ercot-archive-download", "ercot-bundles", "ercot-bundle-download"),
}
REPORT_ROUTES = {"report", "report-postings", "api-report", "api-rows"}
RECORD_ROUTES = {
    Posting: {"posting", "api-posting", "api-posting-download"},
    Input: {"api-input"},
    Run: {"api-run"},
}
READERS = {
    "csv": lambda data: data.decode().splitlines()[1:],
    "xml": lambda data: [" ".join(row.itertext()) for row in ElementTree.fromstring(data)],
    "xlsx": lambda data: (
        CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0).to_python()[1:]
    ),
    "parquet": lambda data: pl.read_parquet(data).rows(),
}


def routes(patterns):
    for each in patterns:
        if isinstance(each, URLPattern):
            yield each.name
        elif each.namespace != "admin":
            yield from routes(each.url_patterns)


def test_the_walk_covers_everything_there_is():
    assert set(CATALOG) == PUBLIC | SECURE | CERTIFIED
    walked = PLAIN_ROUTES.union(REPORT_ROUTES, AUCTION_ROUTES, FILE_ROUTES, *RECORD_ROUTES.values())
    assert sorted(routes(get_resolver().url_patterns)) == sorted(walked | ACCOUNT_ROUTES | STATEMENT_ROUTES)
    assert set(FORMATS) == set(READERS)
    assert {role for role, _ in CAST.values()} == set(Role)
    assert set(SEES) == {"anonymous", *CAST}


def clients(who):
    """One for pages and one for the API."""
    return (Client(), Client()) if who == "anonymous" else (signed_in(who), with_token(who))


def get(browser, script, url):
    return (script if url.startswith("/api/") else browser).get(url)


def owners_in(content):
    return set(re.findall("ALPHA|BETA|GAMMA", str(content)))


def report_urls(slug, extensions=READERS):
    pages = [reverse(name, args=[slug]) for name in sorted(REPORT_ROUTES)]
    lists = [f"{reverse(name)}?report={slug}" for name in ("api-postings", "api-feed")]
    return pages + lists + [reverse("api-download", args=[slug, extension]) for extension in extensions]


def may_see(who, record):
    reports, owners = SEES[who]
    owner = record.owner and record.owner.code
    if isinstance(record, Posting):
        return record.report in reports and (owner is None or owner in owners)
    return record.topic in OVERSEES_RUNS.get(who, ()) or (who in CAST and owner and owner == CAST[who][1])


def submit_state(name, resource):
    state = source("state.csv", "time,resource,mw", f"{NOON.isoformat()},{resource},50")
    submit("resource-state", [state], user=user(name))


def walkers(names):
    """A whole walk takes many seconds, so `make test` takes it for one QSE. CI walks for everyone."""
    return [pytest.param(who, marks=() if who == "alpha-submitter" else pytest.mark.slow) for who in names]


@pytest.mark.parametrize("who", walkers(SEES))
def test_every_report_shows_exactly_its_readers_rows(full_market, who):
    reports, owners = SEES[who]
    browser, script = clients(who)
    assert {each["slug"] for each in script.get(reverse("api-reports")).json()["results"]} == reports
    for listing in ("home", "catalog", "status", "api-schema"):
        text = get(browser, script, reverse(listing)).content.decode()
        assert {slug for slug in CATALOG if f"/reports/{slug}/" in text} == reports, listing

    for slug in CATALOG:
        answers = {url: get(browser, script, url) for url in report_urls(slug)}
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
            answers[reverse(name, args=[slug])].text.split("<main>")[1]
            for name in ("report", "report-postings")
        ]
        assert ('id="figure"' in pages[0], 'id="rows"' in pages[0]) == (bool(rows), bool(rows)), slug
        if slug in CERTIFIED:
            lists = [answer.json() for url, answer in answers.items() if "?report=" in url]
            for content in (rows, *files, *pages, *lists):
                assert owners_in(content) == owners & set(OWNERS[slug]), slug
        else:
            assert bool(rows) == (slug not in STILL_PROTECTED), slug
            assert not owners_in(rows) or slug == "crr-account-holders"


@pytest.mark.parametrize("who", SEES)
def test_a_hidden_record_answers_as_an_absent_one_and_is_in_no_list(market, who):
    submit_state("beta", "BETA_UNIT")
    browser, script = clients(who)
    for model, names in RECORD_ROUTES.items():
        for name in names:
            absent = get(browser, script, reverse(name, args=[uuid.uuid4()]))
            for record in model.objects.all():
                answer = get(browser, script, reverse(name, args=[record.uid]))
                assert answer.status_code == (200 if may_see(who, record) else 404), (name, record)
                if answer.status_code == 404:
                    assert comparable(answer) == comparable(absent)
                elif name == "api-posting-download" and record.owner:
                    assert owners_in(answer.content) == {record.owner.code}
    for name, model in (("api-postings", Posting), ("api-feed", Posting), ("api-inputs", Input)):
        listed = {each["id"] for each in script.get(reverse(name)).json()["results"]}
        assert listed == {str(record.uid) for record in model.objects.all() if may_see(who, record)}


def comparable(answer):
    """Without what differs between any two requests."""
    if answer["Content-Type"].endswith("sheet"):
        return READERS["xlsx"](answer.content)
    varying = rb'(csrfmiddlewaretoken" value="|CSRFTOKEN"\] = "|\?next=)[^"]*'
    return answer.status_code, re.sub(varying, b"", answer.content)


@pytest.mark.parametrize("who", walkers(["anonymous", "alpha-submitter", "gamma", "other"]))
def test_nothing_that_others_see_changes_when_betas_data_does(full_market, clock, who):
    """No row, count, cursor, date or status can leak, if none of them moves."""
    browser, script = clients(who)
    urls = [reverse(name) for name in PLAIN_ROUTES] + [
        url for slug in CATALOG for url in report_urls(slug, ["csv"])
    ]
    urls += [
        f"{reverse(name)}?settlement_point=RN_2" for name in ("explanation", "api-explanation", "projections")
    ]
    urls += [
        f"{reverse(name)}?entity={entity}&{when}"
        for name, when in (
            ("gredp-entity", "month=2026-01"),
            ("gredp-interval", f"interval_start={NOON.isoformat()}"),
        )
        for entity in ("ALPHA_UNIT", "BETA_UNIT")
    ]
    urls += [
        reverse(name, args=[auction])
        for name in AUCTION_ROUTES
        for auction in (NAME, "2026.JAN.Monthly.Auction")
    ]
    urls += [f"{reverse(name)}?account_holder=BETA" for name in ("crr-positions", "crr-portfolio")]
    one_of_each = {(each.report, each.owner_id): each for each in Posting.objects.all()}
    urls += [
        reverse(name, args=[each.uid]) for each in one_of_each.values() for name in RECORD_ROUTES[Posting]
    ]
    before, count = {url: comparable(get(browser, script, url)) for url in urls}, Posting.objects.count()

    clock.shift(timedelta(seconds=30))
    submit("crr-results", auction_files(2026, beta_crr="7709999"), reason="BETA's id was wrong")
    submit("gredp", steady_fleet({("BETA_UNIT", "BETA"): 99}))
    submit("gredp", steady_fleet({("BETA_NEW", "BETA"): 99}, NOON + timedelta(days=40)))
    submit_state("beta", "BETA_UNIT")
    submit_tables(options={"user": user("beta")}, offers=["resource,mw,price", "BETA_UNIT,100,777"])
    submit_tables(NOON - timedelta(minutes=30), non_spin=["resource,action,minutes", "BETA_UNIT,deploy,45"])

    assert {each.owner.code for each in Posting.objects.order_by("id")[count:]} == {"BETA"}
    assert [url for url in urls if comparable(get(browser, script, url)) != before[url]] == []


@pytest.mark.parametrize("who", SEES)
def test_only_staff_reach_the_admin(market, who):
    browser, _ = clients(who)
    urls = [
        reverse("admin:index"),
        reverse("admin:portal_input_add"),
        reverse("admin:portal_input_correct_price"),
        reverse("admin:portal_input_notice"),
        reverse("admin:portal_run_backfill"),
    ]
    urls.append(reverse("admin:portal_input_file", args=[Input.objects.first().pk, 0]))
    for model in admin.site._registry:
        name = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        urls.append(reverse(f"{name}_changelist"))
        urls += [reverse(f"{name}_change", args=[each.pk]) for each in model.objects.all()[:1]]
    assert {browser.get(url).status_code for url in urls} == {200 if who == "staff" else 302}


@pytest.mark.parametrize("change", [{"is_active": False}, {"role": Role.NONE, "participant": None}])
def test_access_ends_with_the_login_or_its_role(market, change):
    browser, script = clients("beta")
    User.objects.filter(username="beta").update(**change)
    assert browser.get("/reports/crr-awards/").status_code == 404
    assert script.get("/api/v1/reports/crr-awards/rows/").status_code in (401, 404)


def test_a_wrong_token_is_refused_rather_than_treated_as_anonymous(market):
    assert Client(headers={"Authorization": "Bearer wrong"}).get("/api/v1/feed/").status_code == 401
