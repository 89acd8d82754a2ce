"""The search box, type-ahead, the glossary, and the pages of a Settlement Point and a Resource."""

import re
from html import unescape

import pytest

from portal.participants import register
from portal.participants.models import Representation
from portal.reports import CATALOG
from portal.web.finding.glossary import glossary
from portal.web.finding.matching import matching_reports
from settlements.charges.catalog import CHARGES, TERMS
from settlements.clock import DAY, SETTLEMENT_INTERVAL
from settlements.operations.ercot_history import EITHER_ZONE_PRICE
from tests.portal import history, settlement
from tests.portal.market import signed_in, submit
from tests.samples import NOON, history_files


def words(page):
    assert page.status_code == 200
    body = re.sub(r"<script.*?</script>|<[^>]+>", " ", page.text.split("<main>")[1])
    return " ".join(unescape(body).split())


def labels(client, url, **params):
    return [each["label"] for each in client.get(url, params).json()["results"]]


def found(text):
    return [each.slug for each in matching_reports(list(CATALOG.values()), text)]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("NP6-905-CD", "settlement-point-prices"),
        ("np6905", "settlement-point-prices"),
        ("12301", "settlement-point-prices"),
        ("RTD indicative", "projected-lmps"),
        ("locational marginal prices", "lmps"),
        ("Section 7.5.6.4", "crr-revenue"),
        ("§8.1.1.4.1(10)", "gredp-criteria"),
        ("7.5.6.2 invoices", "crr-invoices"),
        ("forecast weather", "weather-zone-forecasts"),
        ("AABP", "statement-lines"),
    ],
)
def test_a_report_is_found_by_words_section_or_ercots_id(text, first):
    assert found(text)[0] == first


def test_a_section_finds_those_within_it_and_no_other():
    assert set(found("8.1.1")) == {
        slug for slug, each in CATALOG.items() if each.section.startswith("8.1.1.")
    }
    for text in ("7.5.60", "8.1.10", "NP6-999-CD", "prices zebra", "((", "the"):
        assert found(text) == [], text


def test_the_glossary_has_every_charge_and_every_abbreviation_in_a_title_or_heading(db, client):
    assert {code: glossary()[code].name for code in CHARGES} == CHARGES
    headings = [each.label for report in CATALOG.values() for each in report.columns]
    used = set(
        re.findall(r"\b[A-Z]{3,}\b", " ".join([*headings, *(each.title for each in CATALOG.values())]))
    )
    determinants = {term.name for term in TERMS.values()}  # Their own headings explain these.
    assert used - determinants - set(glossary()) == {"PSS"}
    assert "HSL High Sustained Limit." in words(client.get("/glossary/"))
    assert "High Sustained Limit." in words(client.get("/search/?q=hsl"))


def test_search_and_type_ahead_offer_only_what_the_user_may_see(market, client):
    sees = {
        client: [],
        signed_in("other"): [],
        signed_in("alpha-viewer"): ["ALPHA_UNIT"],
        signed_in("market-monitor"): ["ALPHA_UNIT", "BETA_UNIT"],
    }
    for browser, own in sees.items():
        assert labels(browser, "/search/suggestions/", q="a_unit") == own
        assert sorted(set(re.findall(r"\w+_UNIT", browser.get("/search/?q=a_unit").text))) == own
        assert labels(browser, "/search/suggestions/", q="rn_") == ["RN_1", "RN_2"]
        assert ("/reports/base-points/" in browser.get("/search/?q=base+points").text) == (browser != client)
        for name in ("ALPHA_UNIT", "BETA_UNIT", "NO_UNIT"):
            assert browser.get("/resource/", {"name": name}).status_code == (200 if name in own else 404)
        if browser != client:
            assert labels(browser, "/reports/base-points/values/", column="resource") == own
    assert client.get("/reports/base-points/values/?column=resource").status_code == 404
    text = words(signed_in("reliability-monitor").get("/resource/?name=beta_unit"))
    assert ("2026-01" in text, "Base Point" in text, "Charges" in text) == (True, False, False)


def test_type_ahead_narrows_by_the_other_filters_and_what_it_offers_can_be_used(db, client):
    history.post_every_time()
    url = "/reports/lmps/values/"
    assert labels(client, url, column="settlement_point", q="b") == ["HB_1", "RN_b"]
    assert labels(client, url, column="settlement_point", settlement_point_type="HU") == ["HB_1"]
    [time] = labels(client, url, column="run_time", q="01:00")
    assert time == "2025-11-02 01:00 CST"
    assert client.get("/reports/lmps/", {"run_time": time}).context["page"].paginator.count == 4
    assert client.get(url, {"column": "lmp"}).json()["detail"].startswith("column: choose from run_time")


def test_a_points_page_has_its_price_its_history_and_the_same_rows_to_download(db, client):
    history.post_every_time()  # HB_1 is at 0.01, 1.01, ... 5.01.
    history.post_prices(history.TIMES[-1], 900, simulated=True)
    quarter = {"interval_start": history.TIMES[3], "settlement_point": "HB_1"}
    kinds = {"settlement_point_type": ["LZ", "LZEW"], "price": [7.0, 8.0]}
    history.post("settlement-point-prices", history.TIMES[3], quarter | kinds)
    page = client.get("/point/?name=hb_1&from=2025-11-02&to=2025-11-02")
    assert "LMP ($/MWh) 5.01 2025-11-03 00:00 CST" in words(page)
    assert "15-minute price ($/MWh) 7.00" in words(page)
    assert "LMP 3 2.01 3.01 4.01 2025-11-02 23:55 CST" in words(page)
    assert "15-minute price, weighted by energy 1 8.00" in words(page)
    assert [each["y"] for each in page.context["chart"].figure["data"]] == [[7], [2.01, 3.01, 4.01]]
    downloads = [client.get(unescape(url)).text for url in re.findall(r'href="([^"]*\.csv[^"]*)"', page.text)]
    assert [each.count("HB_1") for each in downloads] == [3, 1, 1]
    simulated = client.get("/point/?name=HB_1&series=simulated")
    assert ("900.01" in simulated.text, "Simulated data" in simulated.text) == (True, True)
    assert client.get("/point/?name=HB_2").status_code == 404
    assert client.get("/point/?name=HB_1&from=soon").status_code == 400


def test_a_point_with_only_imported_prices_has_a_page(db, client):
    submit("ercot-history", history_files())
    assert "Day-Ahead price ($/MWh) 23.00 2026-01-02 06:00 CST" in words(client.get("/point/?name=B"))


def test_a_resources_page_has_its_charges_and_opens_their_lines(settled):
    browser = signed_in("alpha-viewer")
    page = browser.get("/resource/?name=ALPHA_UNIT")
    assert "Kind GEN Settlement Point ALPHA_NODE" in words(page)
    assert f"{settlement.SETTLED} BPDAMT Base Point Deviation Charge 1 0 75.00" in words(page)
    lines = unescape(re.search(r'href="(/statements/[^"#]+resource=[^"#]+)', page.text)[1])
    assert "10:00 CST BPDAMT ALPHA_UNIT 75.00" in words(browser.get(lines))
    assert "sort: there is no column" in words(browser.get(lines + "&sort=colour"))


def test_a_resource_that_changes_hands_shows_each_qse_only_its_own_days(db):
    history.register_units()
    history.post_base_points(NOON - DAY, 111)
    Representation.objects.filter(qse__code="ALPHA").update(last_day=NOON.date() - DAY)
    register.represent_from(NOON.date(), {"ALPHA_UNIT": "BETA"}, simulated=False)
    history.post_base_points(NOON - SETTLEMENT_INTERVAL, 222)
    url = f"/resource/?name=ALPHA_UNIT&from={NOON.date() - 2 * DAY}"
    for who, other, mw in (("alpha-viewer", "BETA from", [111]), ("beta", "ALPHA from", [222])):
        page = signed_in(who).get(url)
        assert (page.context["chart"].figure["data"][0]["y"], other in page.text) == (mw, False)
        assert f"Base Point (MW) {mw[0]}.00" in words(page)
    assert signed_in("staff").get(url).context["chart"].figure["data"][0]["y"] == [111, 222]


def test_a_zone_price_that_the_file_leaves_in_doubt_is_still_drawn(db, client):
    times = [NOON - SETTLEMENT_INTERVAL, NOON, NOON, NOON]
    rows = {
        "interval_start": times,
        "settlement_point": ["LZ_1", "LZ_1", "LZ_1", "RN_1"],
        "settlement_point_type": ["LZ", EITHER_ZONE_PRICE, EITHER_ZONE_PRICE, "RN"],
        "price": [20.0, 900.0, 900.5, 30.0],
    }
    history.post("settlement-point-prices", NOON, rows)
    zone, node = client.get("/reports/settlement-point-prices/").context["chart"].figure["data"]
    [alone] = client.get("/point/?name=LZ_1").context["chart"].figure["data"]
    assert (zone["y"], alone["y"], node["y"]) == ([20, 900.5], [20, 900.5], [30])
