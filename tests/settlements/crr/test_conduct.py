"""What happens around a clearing: offers that are left out, the ids of awards, and credit used."""

from datetime import date
from decimal import Decimal

import pytest

from settlements.crr import prior_rights
from settlements.crr.bids import read_portfolio
from settlements.crr.conduct import Terms, conduct
from settlements.crr.network import read_network
from settlements.rulebook import Rulebook
from tests.auction_samples import FEBRUARY, bid_file
from tests.samples import source, three_bus

MONTH = date(2026, 2, 1)
COLUMNS = "account_holder,hedge_type,source,sink,time_of_use,start_date,end_date,crr_id,mw"
POSITION = f"BETA,OBL,RN_1,LZ_1,PeakWD,{FEBRUARY}"
NETWORK = read_network(three_bus())


def conducted(file, month=MONTH, **terms):
    bids = read_portfolio(file).bids.accepted()
    return conduct(Terms("Sample", [month], 0.9, 1, NETWORK, **terms), bids, Rulebook().on(month)).tables


@pytest.mark.parametrize(
    ("offers", "outcomes"),
    [
        (["7,60", "8,40"], ["not held", "filled"]),
        ([",60", ",30", ",20", "8,10"], ["not held", "filled", "not held", "filled"]),
    ],
)
def test_an_offer_that_is_left_out_leaves_its_mw_to_later_ones(offers, outcomes):
    """Another auction has sold CRR 7 since the offers came, and left the 40 MW of CRR 8."""
    rights = prior_rights.read_rights(source("held.csv", COLUMNS, f"{POSITION},8,40"), prior_rights.HOLDINGS)
    file = bid_file(*(f"{POSITION},{offer},SELL,-1" for offer in offers), header=f"{COLUMNS},side,price")
    tables = conducted(file, held=prior_rights.checked_holdings(rights, NETWORK))
    assert tables["bid_results"]["outcome"].to_list() == outcomes


def test_ones_own_id_does_not_place_a_rival_in_the_alphabet():
    def first_of_equal_awards(price):
        bids = (f"1,{holder},BUY,OBL,RN_1,LZ_1,PeakWD,{FEBRUARY},1,{price}" for holder in ("ALPHA", "BETA"))
        return conducted(bid_file(*bids))["awards"].sort("crr_id")["account_holder"][0]

    assert set(map(first_of_equal_awards, range(2, 7))) == {"ALPHA", "BETA"}


def test_half_a_cent_of_credit_rounds_up():
    # March 2026 has 247 Off-peak hours, so each bid uses an odd number of half cents.
    prices = [Decimal(cents).scaleb(-2) for cents in range(1, 200, 2)]
    bids = (
        f"1,H{n:03},BUY,OPT,RN_1,LZ_1,Off-peak,2026-03-01,2026-03-31,0.5,{price}"
        for n, price in enumerate(prices)
    )
    credit = conducted(bid_file(*bids), date(2026, 3, 1))["credit"]
    expected = [price * 247 / 2 + Decimal("0.005") for price in prices]
    assert credit["asked"].to_list() == credit["used"].to_list() == expected


@pytest.mark.parametrize("price", ["0.73", "1.17"])
def test_half_a_cent_of_a_shadow_price_rounds_up(price):
    # Two thirds of the marginal bid cross line 1-3, for 247 hours.
    bid = f"1,ALPHA,BUY,OBL,RN_1,LZ_1,Off-peak,2026-03-01,2026-03-31,200,{price}"
    [posted] = conducted(bid_file(bid), date(2026, 3, 1))["constraints"]["shadow_price"]
    assert posted == float(Decimal(price) * Decimal("1.5") * 247 + Decimal("0.005"))
