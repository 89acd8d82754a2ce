"""PCRR charges, the option award charge, credit and the distribution of revenue."""

from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlements.crr import holdings, prior_rights
from settlements.crr.amounts import amounts
from settlements.crr.auction import Auction, base_loading_key
from settlements.crr.bids import read_portfolio
from settlements.crr.credit import credit_rates, read_adders
from settlements.crr.invoices import invoice_lines
from settlements.crr.network import read_network
from settlements.crr.result_files import read_auction
from settlements.crr.result_zip import result_zip
from settlements.crr.revenue import distribute, read_load, read_zones
from settlements.errors import InputError
from settlements.formats.sources import Source, read_paths, unpack
from settlements.rounding import apportion
from settlements.rulebook import Rulebook
from tests.auction_samples import bid_file, load_file, pcrr_file
from tests.samples import awards_file, source, three_bus

MONTH = date(2026, 1, 1)  # It has 336 PeakWD hours.
JANUARY, STRIP = "2026-01-01,2026-01-31", "01/01/2026,01/31/2026"
CURRENT, FILED = (Rulebook(name).on(MONTH) for name in ("current", "filed"))


def auction_of(*rows, name="Sample"):
    return read_auction([awards_file(*rows, auction=name)])[0]


def charges(auction, rules=CURRENT):
    return dict(invoice_lines(auction, rules).select("charge", "amount").rows())


def checked_pcrr(hedge, technology):
    file = pcrr_file(f"A,{hedge},RN_1,LZ_1,PeakWD,{JANUARY},10,{technology}")
    rights = prior_rights.read_rights(file, prior_rights.PCRRS)
    return prior_rights.checked_pcrrs(rights, read_network(three_bus()), [MONTH])


@pytest.mark.parametrize(
    ("hedge", "technology", "price", "expected"),
    [
        ("OBL", "coal", 2, {"PCRROBLAMT": 336}),
        ("OBL", "gas steam", 2, {"PCRROBLAMT": 504}),
        ("OBL", "wind", 2, {"PCRROBLAMT": 672}),
        ("OBL", "nuclear", -2, {"PCRROBLAMT": -6720}),
        ("OPT", "combined cycle", 2, {"PCRROPTAMT": 672}),
        ("OPT", "gas steam", 2, {"PCRROPTAMT": 1008}),
        ("OPT", "hydro", 2, {"PCRROPTAMT": 1344}),
        ("OBLR", "wind", -2, {}),
        ("OPTR", "simple cycle", 2, {}),
    ],
)
def test_pcrrs_are_charged_by_technology(hedge, technology, price, expected):
    held = prior_rights.allocated(checked_pcrr(hedge, technology), "1", CURRENT)
    priced = held.with_columns(clearing_price=pl.lit(price, pl.Decimal(38, 6)))
    no_awards = auction_of(f"1,,A,OBL,BUY,,A,B,{STRIP},PeakWD,No,1,1").tables["awards"].clear()
    assert charges(Auction("Sample", {"awards": no_awards, base_loading_key(MONTH): priced})) == expected


def test_solid_fuel_may_not_take_the_refund_option():
    with pytest.raises(InputError, match="not open to lignite"):
        checked_pcrr("OPTR", "lignite")


def test_an_option_below_the_minimum_pays_the_gap_under_current_rules_only():
    auction = auction_of(
        *(f"{side},,A,OPT,{side},,A,B,{STRIP},PeakWD,No,10,0.004" for side in ("BUY", "SELL"))
    )
    traded = {"OPTPAMT": Decimal("13.44"), "OPTSAMT": Decimal("-13.44")}
    assert charges(auction) == traded | {"OPTAFAMT": Decimal("20.16")}
    assert charges(auction, FILED) == traded


def test_credit_follows_7_5_5_3():
    orders = ("BUY,OBL,A,B,2", "BUY,OBL,A,C,-2", "BUY,OBL,A,D,2", "BUY,OBL,A,E,2")
    orders += ("BUY,OPT,A,B,2", "SELL,OBL,A,B,-3", "SELL,OBL,A,B,3", "SELL,OPT,A,B,3")
    header = "side,hedge_type,source,sink,price,time_of_use,start_date,end_date,mw"
    bids = read_portfolio(
        bid_file(*(f"{each},PeakWD,{JANUARY},1" for each in orders), header=header), "H"
    ).bids.rows
    adders = read_adders(
        source("a.csv", "source,sink,time_of_use,adder", "A,B,PeakWD,-1", "A,C,PeakWD,-1", "A,D,PeakWD,5"),
        list("ABCDE"),
    )
    earlier = [
        auction_of(f"{n},,X,OBL,BUY,,A,C,{STRIP},PeakWD,No,1,{price}", name=f"Seq{n}")
        for n, price in ((1, -4), (2, -9))
    ]
    held = holdings.holdings(earlier, [MONTH])
    assert credit_rates(bids, held, adders, CURRENT).to_list() == [3, 4, 2, 2.75, 2, 3, 0, 0]
    assert credit_rates(bids, held, adders, FILED).to_list() == [2.75, 0.75, 2.75, 2.75, 2, 3, 0, 0]


def test_revenue_goes_by_zone_where_both_ends_share_one():
    auction = auction_of(
        f"1,,A,OBL,BUY,,N1,N2,{STRIP},PeakWD,No,1,1",
        "2,,A,OBL,BUY,,N1,S1,01/01/2026,02/28/2026,PeakWD,No,3,1",
        f"3,9,A,OBL,SELL,,HUB,S1,{STRIP},PeakWD,No,1,1",
    )
    zones = read_zones([source("z.csv", "settlement_point,zone", "N1,North", "N2,North", "S1,South", "HUB,")])
    rows = ("07:00,P,North,1", "07:00,Q,North,3", "07:00,Q,South,3", "07:15,P,North,6")
    load = read_load([load_file(*(f"2026-01-10 {row}" for row in rows))])
    shares = distribute([auction], MONTH, load, zones, Rulebook()).shares.rows
    assert sorted(shares.select("charge", "qse", "amount").rows()) == [
        *(
            ("LACMRNZAMT", "P", -96),
            ("LACMRNZAMT", "Q", -576),
            ("LACMRZAMT", "P", -84),
            ("LACMRZAMT", "Q", -252),
        ),
    ]
    with pytest.raises(InputError, match="HUB, whose zones are not given"):
        distribute([auction], MONTH, load, zones.head(3), Rulebook())
    with pytest.raises(InputError, match="revenue for North, but no load"):
        distribute([auction], MONTH, load.filter(zone="South"), zones, Rulebook())


def test_the_odd_cents_of_revenue_go_to_the_largest_remainders():
    # $336 by 1 : 2 : 8 is 30.5454..., 61.0909... and 244.3636...
    auction = auction_of(f"1,,A,OBL,BUY,,N1,S1,{STRIP},PeakWD,No,1,1")
    zones = read_zones([source("z.csv", "settlement_point,zone", "N1,North", "S1,South")])
    rows = ("P,North,0.000001", "Q,North,0.000002", "R,South,0.000008")
    load = read_load([load_file(*(f"2026-01-10 07:00,{row}" for row in rows))])
    shares = distribute([auction], MONTH, load, zones, Rulebook()).shares.rows
    assert list(map(str, shares["amount"])) == ["-30.55", "-61.09", "-244.36"]


@given(st.integers(-(10**12), 10**12), st.lists(st.integers(1, 10**11), min_size=1, max_size=30))
def test_an_allocation_sums_to_the_cent_and_is_within_a_cent_of_each_share(total, weights):
    parts, whole = apportion(total, weights), sum(weights)
    assert sum(parts) == total
    assert all(
        abs(part * whole - total * weight) < whole for part, weight in zip(parts, weights, strict=True)
    )


@pytest.fixture(scope="module")
def real(data):
    return read_auction(read_paths([data / "crr/2026.1st6.AnnualAuction.Seq6"]))[0]


def test_a_real_auctions_months_of_revenue_add_up_to_its_invoices(real):
    points = real.tables["point_prices"].select(pl.col("settlement_point").unique(), zone=pl.lit("LZ_1"))
    load = read_load([load_file()])
    paid = [
        distribute([real], month, load, points, Rulebook()).shares.rows["amount"].sum()
        for month in real.months()
    ]
    lines = invoice_lines(real, CURRENT).filter(pl.col("charge") != "OPTAFAMT")
    assert -sum(paid) == lines["amount"].sum() == amounts(real).rows["amount"].sum()


def test_real_holdings_roll_forward_to_the_next_auctions_base_loading(real, data):
    following = read_auction(read_paths([data / "crr/2026.1st6.AnnualAuction.Seq5"]))[0]
    columns = ("crr_id", "account_holder", "hedge_type", "source", "sink", "time_of_use", "mw")
    ours = holdings.holdings([real], [MONTH])
    assert set(ours.select(columns).rows()) == set(following.base_loading()[MONTH].select(columns).rows())
    assert holdings.holdings([following, real], [MONTH])["mw"].sum() == Decimal("79872.9")


def test_the_zip_of_a_real_auction_has_ercots_headers_and_the_same_tables(real, data):
    files = unpack([Source("results.zip", result_zip(real))])
    for file in files:
        header = (data / "crr" / real.name / file.file_name).read_text().splitlines()[0]
        assert file.text().splitlines()[0] == header.removesuffix(",NumberOfHours,MWh")
    again = read_auction(files)[0]
    assert again.tables.keys() == real.tables.keys()
    assert all(
        again.tables[name].sort(pl.all()).equals(rows.sort(pl.all())) for name, rows in real.tables.items()
    )
