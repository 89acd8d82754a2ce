"""January 2026 has 336 PeakWD, 160 PeakWE and 248 Off-peak hours. Its first working day is the 2nd."""

import csv
import re
from datetime import timedelta
from decimal import Decimal
from html import unescape

import pytest
from django.test import Client

from portal.participants.models import Participant
from settlements.formats.sources import files_at
from tests.portal.copies import build_or_copy
from tests.portal.market import CAST, rows, signed_in, submit
from tests.samples import AWARDS_HEADER, auction_files, awards_file, source

PAGES = PATHS, CONSTRAINTS, POSITIONS, PORTFOLIO = [
    f"/crr/explorer/{name}" for name in ("", "constraints/", "positions/", "portfolio/")
]
JANUARY, HALF_YEAR = "2026.JAN.Monthly.Auction", "2026.1st6.AnnualAuction.Seq1"
DAY_AHEAD = source(
    "day_ahead.csv",
    "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
    *(
        f"01/0{day}/2026,{hour}:00,{point},{price},N"
        for day, hour, prices in (
            (1, 12, {"A": 10, "B": 99, "C": 14}),
            (2, 6, {"A": 10, "B": 500}),
            (2, 7, {"A": 20, "B": 23}),
            (2, 8, {"B": 700}),
            (2, 22, {"A": 30, "B": 29.25}),
            (3, 7, {"A": 10, "C": 7}),
        )
        for point, price in prices.items()
    ),
)
REAL_TIME = source(
    "real_time.csv",
    "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,SettlementPointPrice",
    *(
        f"01/02/2026,7,{n},{point},RN,{price}"
        for n in (1, 2, 3, 4)
        for point, price in (("A", 9), ("B", 10 * n))
    ),
)


@pytest.fixture
def auction(db, request):
    build_or_copy(request, import_auction)


def import_auction():
    submit("crr-results", auction_files(2026))
    Participant.objects.create(code="OTHER")


@pytest.fixture
def priced(auction):
    submit("ercot-history", [DAY_AHEAD, REAL_TIME])


def table(response, name="rows"):
    """The body of a table, as the text of each row."""
    assert response.status_code == 200, response.text
    found = re.search(rf'<table id="{name}".*?<tbody>(.*?)</tbody>', response.text, re.DOTALL)
    lines = re.findall("<tr>(.*?)</tr>", found[1] if found else "", re.DOTALL)
    cells = (re.findall("<td.*?>(.*?)</td>", line, re.DOTALL) for line in lines)
    return ["|".join(unescape(re.sub("<.*?>", "", cell)).strip() for cell in line) for line in cells]


def result_file(name, *lines, auction=HALF_YEAR, suffix=""):
    return source(f"Common_{name}_{auction}_AUCTION{suffix}.csv", *lines)


def test_an_empty_portal_says_so(db):
    for page in PAGES:
        response = signed_in("staff").get(page)
        assert (response.status_code, '<div class="empty"><strong>No ' in response.text) == (200, True), page


def test_a_payout_is_unknown_then_indicative_then_from_day_ahead_prices(auction, client):
    assert table(client.get(PATHS)) == [f"2026-01|{JANUARY}|2.000000||None|0 of 336|||"]

    submit("ercot-history", [REAL_TIME])
    page = client.get(PATHS)
    assert table(page) == [f"2026-01|{JANUARY}|2.000000|16.0000|Indicative|1 of 336|2.00|16.00|14.00"]
    assert "only <strong>indicative" in page.text and "Indicative, on Real-Time prices" in page.text

    submit("ercot-history", [DAY_AHEAD])
    page = client.get(PATHS)
    assert table(page) == [f"2026-01|{JANUARY}|2.000000|1.1250|Day-Ahead|2 of 336|4.00|2.25|-1.75"]
    assert "indicative" not in page.text.lower()
    assert [len(rows(client, slug)) for slug in ("day-ahead-prices", "settlement-point-prices")] == [12, 8]


def test_paths_that_nobody_was_awarded_and_options(priced, client):
    def path(**filters):
        return [row.split("|", 2)[2] for row in table(client.get(PATHS, filters))]

    assert path(source="b", sink="a") == ["-2.000000|-1.1250|Day-Ahead|2 of 336|-4.00|-2.25|1.75"]
    assert path(source="B", sink="C", time_of_use="Off-peak") == ["1.500000||None|0 of 248|||"]
    assert path(hedge_type="OPT") == ["0.500000|2.0000|Day-Ahead|2 of 160|1.00|4.00|3.00"]
    assert path(hedge_type="OPT", source="A", sink="B") == []
    assert "cannot be derived from point prices" in client.get(PATHS, {"hedge_type": "OPT"}).text


def test_an_auction_without_awards_is_priced_and_comes_in_the_order_of_sale(auction, client):
    prices = {"PeakWD": 7.44, "PeakWE": 0, "Off-peak": -3}
    lines = [
        f"{row},JAN_2026,{block}" for block, price in prices.items() for row in (f"A,{price}", "Z,0", "B,1")
    ]
    header = "SourceSink,ShadowPricePerMWH,CalendarPeriod,TimeOfUse"
    submit("crr-results", [result_file("SourceAndSinkShadowPrices", header, *lines)])
    assert [row.split("|")[1:3] for row in table(client.get(PATHS))] == [
        [HALF_YEAR, "6.440000"],
        [JANUARY, "2.000000"],
    ]
    # (7.44 * 336 - 3 * 248) / 744
    assert table(client.get(PATHS, {"source": "A", "sink": "Z", "time_of_use": "24-Hours"})) == [
        f"2026-01|{HALF_YEAR}|2.360000||None|0 of 744|||"
    ]


def test_strips_flowgates_and_pcrrs(db, client):
    strip = "01/01/2026,02/28/2026,PeakWD,No"
    awards = awards_file(
        f"1,,ALPHA,OPT,BUY,PREAWARD,A,B,{strip},2.0,0.25,,",
        f"2,,ALPHA,FGR,BUY,PREAWARD,,,{strip},1.0,1.0,WEST,From - To",
        auction=HALF_YEAR,
        header=f"{AWARDS_HEADER},Flowgate,Direction",
    )
    held = result_file(
        "BaseLoading",
        "CRR_ID,AccountHolder,Source,Sink,HedgeType,TimeOfUse,MW,ShadowPricePerMWH,PCRRFactor",
        "3,ALPHA,A,B,OBL,PeakWD,10.0,2,0.05",
        "4,ALPHA,B,A,OBL,PeakWD,1.0,-2,0.05",
        suffix="_JAN_2026",
    )
    submit("crr-results", [awards, held])
    submit("ercot-history", [DAY_AHEAD])
    assert table(client.get(PATHS, {"hedge_type": "OPT"})) == [
        f"2026-01 to 2026-02|{HALF_YEAR}|0.250000|1.5000|Day-Ahead|2 of 656|0.50|3.00|2.50"
    ]
    flowgate = client.get(PATHS, {"hedge_type": "FGR", "source": "A", "sink": "B"})
    assert table(flowgate) == [f"2026-01 to 2026-02|{HALF_YEAR}|1.000000||None|0 of 656|||"]
    assert "no payout from point prices" in flowgate.text

    portfolio = signed_in("alpha-viewer").get(PORTFOLIO)
    assert table(portfolio) == [
        "3|A → B|OBL PeakWD|10.0|0.100000|336.00|Day-Ahead|2 of 336|2.00|22.50|20.50",
        "1|A → B|OPT PeakWD|2.0|0.250000|168.00|Day-Ahead|2 of 336|1.00|6.00|5.00",
        "4|B → A|OBL PeakWD|1.0|-2.000000|-672.00|Day-Ahead|2 of 336|-4.00|-2.25|1.75",
        "2|WEST From - To|FGR PeakWD|1.0|1.000000|336.00|None|0 of 336|||",
    ]
    assert table(portfolio, "months") == [
        "2026-01|3|-168.00|Day-Ahead|26.0 of 4,368.0|-1.00|26.25|27.25",
        "2026-01|1|336.00|None|0.0 of 336.0|||",
        "2026-02|2|480.00|None|0.0 of 960.0|||",
    ]
    february = (
        client.get(POSITIONS, {"month": "2026-02"}),
        signed_in("staff").get(POSITIONS, {"month": "2026-02"}),
    )
    assert "no base loading for 2026-02" in february[0].text
    assert table(february[1], "holders") == ["ALPHA|0.0|960.0|0.0|960.0|480.00"]
    for link in re.findall(r'href="(/crr/explorer/\?[^"]*)"', portfolio.text):
        assert client.get(unescape(link)).status_code == 200, link


def test_each_holder_has_its_own_portfolio_and_base_loading_gives_no_cost(priced):
    assert {who: table(signed_in(who).get(PORTFOLIO), "months") for who in ("beta", "gamma", "other")} == {
        "beta": ["2026-01|1|400.00|Day-Ahead|10.0 of 800.0|5.00|20.00|15.00"],
        "gamma": ["2026-01|1|Not known|Day-Ahead|10.0 of 800.0||20.00|"],
        "other": [],
    }
    assert table(signed_in("market-monitor").get(PORTFOLIO, {"account_holder": "alpha"}), "months") == [
        "2026-01|1|6,720.00|Day-Ahead|20.0 of 3,360.0|40.00|22.50|-17.50"
    ]


def test_constraints_are_ranked_by_shadow_price_times_limit(auction, client):
    header = "DeviceName,DeviceType,Direction,Flow,Limit,Contingency,CalendarPeriod,TimeOfUse,ShadowPrice"
    lines = (
        "A B 1,Line,To - From,-10,10,,FEB_2026,PeakWE,21.77",
        "C D,Line,From - To,2,2,K,JAN_2026,PeakWD,500",
    )
    submit("crr-results", [result_file("BindingConstraint", header, *lines)])
    # 91.36 * 41.4 = 3,782.304
    assert table(client.get(CONSTRAINTS)) == [
        "A B 1|To - From||2|2|91.36|4,000.00|80.0",
        "C D|From - To|K|1|1|500.00|1,000.00|20.0",
    ]
    assert [row[:3] for row in table(client.get(CONSTRAINTS, {"auction": HALF_YEAR}))] == ["C D", "A B"]
    assert table(client.get(CONSTRAINTS, {"element": "a b 1", "month": "2026-02"})) == [
        f"A B 1|To - From||{HALF_YEAR}|2026-02|PeakWE|10.0|21.77|217.70|100.0"
    ]


POSITION = {
    "ALPHA": "ALPHA|0.0|3,360.0|0.0|3,360.0|6,720.00",
    "BETA": "BETA|0.0|800.0|0.0|800.0|400.00",
    "GAMMA": "GAMMA|1,280.0|0.0|480.0|800.0|-240.00",
}


def test_who_sees_which_positions_and_portfolios(auction, client):
    for who, browser in {"anonymous": client, **{name: signed_in(name) for name in CAST}}.items():
        own = CAST.get(who, (None, None))[1]
        sees = [code for code in POSITION if code == own or who in ("staff", "market-monitor")]
        page = browser.get(POSITIONS)
        assert table(page, "holders") == [POSITION[code] for code in sees], who
        assert table(page) == ["A → B|OBL|PeakWD|10.0|3,360.0", "A → C|OPT|PeakWE|10.0|1,600.0"]
        assert "ALPHA, BETA, GAMMA" in page.text
        opens = bool(own or sees)
        assert (browser.get(PORTFOLIO).status_code, PORTFOLIO in page.text) == (200 if opens else 404, opens)
        answers = [browser.get(url, {"account_holder": "BETA"}).status_code for url in (POSITIONS, PORTFOLIO)]
        assert answers == ([200, 200] if "BETA" in sees else [400, 404]), who


def test_public_awards_show_everyone_once(db, client):
    submit("crr-results", auction_files(2026), holder_awards=True)
    for browser in (client, signed_in("beta"), signed_in("staff")):
        assert table(browser.get(POSITIONS), "holders") == list(POSITION.values())
    assert table(client.get(POSITIONS, {"sink": "c"}), "holders") == [POSITION["BETA"], POSITION["GAMMA"]]
    assert table(client.get(POSITIONS, {"account_holder": "gamma"})) == [
        "A → C|OPT|PeakWE|1,280.0|0.0|480.0|800.0|-240.00"
    ]


def test_no_page_changes_when_other_holders_trade_places(priced, clock):
    """BETA's award goes to ALPHA and ALPHA's to BETA, which leaves every Public posting as it was."""
    browsers = [Client(), *map(signed_in, ("gamma", "other", "reliability-monitor"))]
    urls = [*PAGES, *(f"{page}?account_holder=BETA{more}" for page in PAGES[2:] for more in ("", "&sink=C"))]

    def seen(browser):
        return [re.sub('csrfmiddlewaretoken" value="[^"]*', "", browser.get(url).text) for url in urls]

    beta = signed_in("beta")
    before, betas = list(map(seen, browsers)), seen(beta)
    clock.shift(timedelta(seconds=30))
    strip = "01/01/2026,01/31/2026"
    swapped = awards_file(
        f"7700001,,BETA,OBL,BUY,PREAWARD,A,B,{strip},PeakWD,No,10.0,2.0",
        f"7700002,,ALPHA,OPT,BUY,PREAWARD,A,C,{strip},PeakWE,No,5.0,0.5",
        f"7700003,6600001,GAMMA,OPT,SELL,BASELOAD,A,C,{strip},PeakWE,No,3.0,0.5",
        auction=JANUARY,
    )
    submit("crr-results", [swapped])
    assert seen(beta) != betas
    assert list(map(seen, browsers)) == before
    assert "77000" not in str(before)


def test_simulated_data_is_marked_and_never_mixes_with_real(db):
    submit("crr-results", auction_files(2026), simulated=True)
    submit("ercot-history", [DAY_AHEAD])
    staff = signed_in("staff")
    for page in PAGES:
        text = staff.get(page).text
        assert "Simulated data." in text and "(simulated data)" in text, page
    assert table(staff.get(PATHS)) == [f"2026-01|{JANUARY}|2.000000||None|0 of 336|||"]

    header = "SourceSink,CalendarPeriod,TimeOfUse,ShadowPricePerMWH"
    points = result_file("SourceAndSinkShadowPrices", header, "A,JAN_2026,PeakWD,5", "B,JAN_2026,PeakWD,0")
    submit("crr-results", [points])
    real = staff.get(PATHS)
    assert table(real) == [f"2026-01|{HALF_YEAR}|5.000000|1.1250|Day-Ahead|2 of 336|10.00|2.25|-7.75"]
    assert "Simulated data." not in real.text and "Show simulated auctions" in real.text
    assert table(staff.get(PATHS, {"series": "simulated"})) == [
        f"2026-01|{JANUARY}|2.000000||None|0 of 336|||"
    ]


def test_bad_filters_are_named(auction):
    staff = signed_in("staff")
    for url, message in {
        f"{PATHS}?source=A&sink=NOWHERE": "sink: no auction has a price for 'NOWHERE'",
        f"{PATHS}?source=A&sink=a": "sink: it is the same as the source",
        f"{PATHS}?source=A&source=B": "source: give one value",
        f"{PATHS}?hedge_type=OPT&source=B": "No OPT with that source was awarded",
        f"{PATHS}?hedge_type=swap": "hedge_type: there is no 'swap'",
        f"{PATHS}?time_of_use=noon": "time_of_use: there is no 'noon'",
        f"{PATHS}?sorce=A": "There is no filter 'sorce'",
        f"{CONSTRAINTS}?auction=1999": f"auction: there is no '1999'. Choose from: {JANUARY}",
        f"{CONSTRAINTS}?series=both": "series: choose real or simulated",
        f"{POSITIONS}?month=9999-12": "month: '9999-12' is not a month",
        f"{PORTFOLIO}?month=soon": "month: 'soon' is not a month",
    }.items():
        response = staff.get(url)
        assert (response.status_code, message in unescape(response.text)) == (400, True), url


def test_a_real_monthly_auction_against_the_real_prices_of_its_month(db, client, data):
    folder, prices = data / "crr/2025.AUG.Monthly.Auction", data / "prices/August_2025.csv"
    submit("crr-results", files_at([folder]))
    submit("ercot-history", files_at([prices]))

    def read(path):
        return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))

    sign = {"HB_WEST": -1, "HB_HOUSTON": 1}
    cost = sum(
        -sign.get(row["SourceSink"], 0) * Decimal(row["ShadowPricePerMWH"])
        for row in read(next(folder.glob("*SourceAndSink*")))
        if row["TimeOfUse"] == "Off-peak"
    )
    payout = sum(
        sign.get(row["Settlement Point Name"], 0) * Decimal(row["Settlement Point Price"]) / 4
        for row in read(prices)
        if not 7 <= int(row["Delivery Hour"]) <= 22
    )
    page = client.get(PATHS, {"source": "HB_WEST", "sink": "HB_HOUSTON", "time_of_use": "Off-peak"})
    [row] = page.context["rows"]
    assert (row["clearing_price"], row["hours_priced"], row["payout_per_mw"]) == (cost, 248, payout)


@pytest.mark.slow
def test_a_real_long_term_auction_adds_up_to_its_known_totals(db, client, data):
    submit("crr-results", files_at([data / "crr/2026.1st6.AnnualAuction.Seq6"]), holder_awards=True)
    holders = client.get(POSITIONS).context["holders"]
    half_a_cent_each = Decimal("0.005") * len(holders)
    assert abs(sum(row["cost"] for row in holders) - Decimal("110176250.06")) <= half_a_cent_each
    assert round(client.get(CONSTRAINTS).context["total"] / 10**6, 1) == Decimal("120.7")
