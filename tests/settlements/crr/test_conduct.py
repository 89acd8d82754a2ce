"""Offers that were good when they came, and whose CRRs another auction has since sold."""

from datetime import date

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


@pytest.mark.parametrize(
    ("offers", "outcomes"),
    [
        (["7,60", "8,40"], ["not held", "filled"]),
        ([",60", ",30", ",20", "8,10"], ["not held", "filled", "not held", "filled"]),
    ],
)
def test_an_offer_that_is_left_out_leaves_its_mw_to_later_ones(offers, outcomes):
    network = read_network(three_bus())
    still_held = prior_rights.read_rights(
        source("held.csv", COLUMNS, f"{POSITION},8,40"), prior_rights.HOLDINGS
    )
    terms = Terms("Sample", [MONTH], 0.9, 1, network, prior_rights.checked_holdings(still_held, network))
    file = bid_file(*(f"{POSITION},{offer},SELL,-1" for offer in offers), header=f"{COLUMNS},side,price")
    auction = conduct(terms, read_portfolio(file).bids.accepted(), Rulebook().on(MONTH))
    assert auction.tables["bid_results"]["outcome"].to_list() == outcomes
