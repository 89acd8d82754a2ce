"""Random auctions against a dense LP and a power flow that solves every outage afresh."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from polars.testing import assert_frame_equal
from scipy.optimize import nnls

from benchmarks.peers import pypower_case
from settlements.crr.clearing import groups
from tests.settlements.crr.clearing_reference import (
    BIDS,
    HOURS,
    MONTHS,
    SmallAuction,
    SmallGrid,
    bid,
    frame,
    hours_of,
    periods_of,
    random_auction,
    sign_of,
)

KEY = ("element", "direction", "contingency", "month", "time_of_use")


def without_an_estimate(programme):
    """Wrong about most lots, and in doubt about none."""
    return np.cos(np.arange(len(programme.lots))), np.zeros(0, dtype=int)


METHODS = {
    "simplex": {},
    "estimated": {"FEW_LOTS": 0},
    "misled": {"FEW_LOTS": 0, "estimate": without_an_estimate},
}


@pytest.fixture(scope="module", params=METHODS)
def method(request):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in METHODS[request.param].items():
            patch.setattr(groups, name, value)
        yield


@pytest.fixture(scope="module", params=[0, 5, 6, 15])
def auction(request):
    return random_auction(request.param, count=160)


@pytest.fixture(scope="module")
def cleared(auction, method):
    return auction, auction.clear()


def floats(table, column):
    return table[column].cast(float).to_numpy()


def places(auction, table):
    place = {key: n for n, key in enumerate(auction.keys)}
    return [place[key] for key in table.select(KEY).rows()]


def used_up(auction, result):
    return auction.credit_matrix @ floats(result.awards, "optimal_mw") > auction.dollars - 1e-3


def test_the_optimum_is_that_of_a_dense_lp_with_every_row(cleared):
    auction, result = cleared
    values = [sign_of(row) * float(row["price"]) * hours_of(row) for row in auction.bids]
    assert result.value == pytest.approx(auction.optimum, rel=1e-8)
    assert floats(result.awards, "optimal_mw") @ values == pytest.approx(result.value, rel=1e-8)


def test_awards_pass_every_contingency_and_credit_limit(cleared):
    auction, result = cleared
    optimal, awarded = floats(result.awards, "optimal_mw"), floats(result.awards, "awarded_mw")
    assert (auction.held_flows + auction.matrix @ optimal <= auction.enforced + 1e-5).all()
    assert (auction.credit_matrix @ optimal <= auction.dollars + 1e-3).all()
    assert ((optimal - awarded > -2e-6) & (optimal - awarded < 0.1) & (awarded >= 0)).all()
    assert (awarded <= [float(row["mw"]) for row in auction.bids]).all()


@pytest.mark.parametrize("cause", ["outstanding", "truncation"])
def test_the_overloads_reported_are_exactly_the_worst_of_each_element(cleared, cause):
    auction, result = cleared
    flows, limits = auction.held_flows, auction.offered
    if cause == "truncation":
        flows, limits = flows + auction.matrix @ floats(result.awards, "awarded_mw"), auction.enforced
    worst = defaultdict(float)
    for (element, direction, _, *period), excess in zip(auction.keys, flows - limits, strict=True):
        if excess > 1e-5:
            worst[element, direction, *period] = max(worst[element, direction, *period], excess)
    reported = result.overloads.filter(cause=cause)
    gates = reported.select("element", "direction", "month", "time_of_use").rows()
    assert sorted(gates) == sorted(worst)
    assert floats(reported, "flow") == pytest.approx(flows[places(auction, reported)])
    assert floats(reported, "limit") == pytest.approx(limits[places(auction, reported)])
    excess = floats(reported, "flow") - floats(reported, "limit")
    assert excess == pytest.approx([worst[gate] for gate in gates], abs=1e-6)


def test_binding_constraints_are_full_and_show_their_flows(cleared):
    auction, result = cleared
    table, at = result.constraints, places(auction, result.constraints)
    before, after = (auction.matrix[at] @ floats(result.awards, mw) for mw in ("optimal_mw", "awarded_mw"))
    assert at and (floats(table, "shadow_price") > 0).all()
    assert floats(table, "limit") == pytest.approx(auction.enforced[at])
    assert floats(table, "limit") == pytest.approx(auction.held_flows[at] + before)
    assert floats(table, "flow") == pytest.approx(auction.held_flows[at] + after)


def test_bids_above_their_price_are_filled_and_those_below_are_not(cleared):
    auction, result = cleared
    for row, award in zip(auction.bids, result.awards.iter_rows(named=True), strict=True):
        margin = sign_of(row) * float(row["price"] - award["clearing_price"]) - award["credit_price"]
        if abs(margin) > 1e-5:
            assert award["awarded_mw"] == (row["mw"] if margin > 0 else Decimal(0))
    # Credit prices are those of some shadow prices on the limits that are used up, and on no others.
    per_mw = floats(result.awards, "credit_price") * [hours_of(row) for row in auction.bids]
    rows = np.vstack([auction.credit_matrix[used_up(auction, result)], np.zeros(len(per_mw))])
    assert nnls(rows.T, per_mw)[1] == pytest.approx(0, abs=1e-6)


def test_revenue_is_shadow_prices_times_the_capacity_sold(cleared):
    auction, result = cleared
    mwh = floats(result.awards, "optimal_mw") * [sign_of(row) * hours_of(row) for row in auction.bids]
    sold = (auction.enforced - auction.held_flows)[places(auction, result.constraints)]
    hours = [HOURS[period] for period in result.constraints.select("month", "time_of_use").rows()]
    rent = floats(result.constraints, "shadow_price") @ (sold * hours)
    assert mwh @ floats(result.awards, "clearing_price") == pytest.approx(rent, abs=1e-6 * np.abs(mwh).sum())


def test_every_price_follows_from_the_shadow_prices(cleared):
    auction, result = cleared
    hours = [HOURS[period] for period in result.constraints.select("month", "time_of_use").rows()]
    per_mw = (
        floats(result.constraints, "shadow_price")
        * hours
        @ auction.matrix[places(auction, result.constraints)]
    )
    expected = per_mw / [sign_of(row) * hours_of(row) for row in auction.bids]
    assert floats(result.awards, "clearing_price") == pytest.approx(expected, abs=6e-7)
    refundable = [
        row | {"hedge_type": row["hedge_type"].replace("OBL", "OBLR").replace("OPT", "OPTR")}
        for row in auction.bids
    ]
    assert result.pricing.prices(frame(refundable, BIDS)).equals(result.awards["clearing_price"])
    at = {row[:3]: float(row[3]) for row in result.pricing.point_prices(MONTHS).rows()}
    assert len(at) == len(auction.grid.points) * len(HOURS)
    for row, price in zip(auction.bids, expected, strict=True):
        if row["hedge_type"] == "OBL":
            spread = sum(HOURS[p] * (at[row["source"], *p] - at[row["sink"], *p]) for p in periods_of(row))
            assert spread / hours_of(row) == pytest.approx(price, abs=2e-6)


def test_shift_factors_are_those_of_the_outaged_grid(cleared):
    auction, result = cleared
    groups = result.pricing.shift_factors().partition_by(KEY[:3], as_dict=True)
    assert set(groups) == set(result.constraints.select(KEY[:3]).rows())
    for key, rows in groups.items():
        expected = [
            auction.grid.points[name] @ auction.grid.limits[key][1] for name in rows["settlement_point"]
        ]
        assert len(rows) == len(auction.grid.points)
        assert np.ptp(floats(rows, "shift_factor") - expected) < 1e-9


def test_equal_bids_share_pro_rata_unless_credit_is_used_up(cleared):
    auction, result = cleared
    optimal = floats(result.awards, "optimal_mw")
    held_back = auction.credit_matrix[used_up(auction, result)].any(axis=0)
    equal = defaultdict(list)
    for row, mw, limited in zip(auction.bids, optimal, held_back, strict=True):
        key = tuple(row[name] for name in BIDS if name not in ("account_holder", "mw", "credit_rate"))
        equal[key].append((mw / float(row["mw"]), limited))
    for shares in equal.values():
        assert all(limited or share == pytest.approx(max(shares)[0], abs=1e-6) for share, limited in shares)


def test_the_order_of_rows_changes_nothing(cleared):
    auction, result = cleared
    again = replace(
        auction, bids=auction.bids[::-1], held=auction.held[::-1], credit=auction.credit[::-1]
    ).clear()
    assert again.value == result.value
    assert_frame_equal(again.awards.reverse(), result.awards, check_exact=True)
    assert_frame_equal(again.constraints, result.constraints, check_exact=True)
    assert_frame_equal(again.overloads, result.overloads, check_exact=True)


def test_a_real_grid_clears_at_the_bound_that_its_shadow_prices_prove(data, monkeypatch):
    monkeypatch.setattr(groups, "FEW_LOTS", 0)
    branches = pypower_case((data / "networks/pglib_opf_case118_ieee.m").read_text())["branch"]
    lines = [(int(row[0]), int(row[1]), row[3], row[5], row[6]) for row in branches]
    grid, random = SmallGrid(lines, [(n,) for n in range(len(lines))]), np.random.default_rng(1)
    ends, option = 1 + random.integers(118, size=(2, 600)), random.random(600) < 0.5
    mw, price = random.integers(1, 90, 600), random.uniform(0, 5, 600).round(2)
    bids = [
        bid(size, offer, source=f"P{source}", sink=f"P{sink}", hedge_type="OPT" if one_way else "OBL")
        for size, offer, source, sink, one_way in zip(mw, price, *ends, option, strict=True)
    ]
    result = SmallAuction(grid, bids).clear()

    def loads(factors):
        flows = factors[:, ends[0] - 1] - factors[:, ends[1] - 1]
        return np.maximum(flows, 0, out=flows, where=option)

    optimal = floats(result.awards, "optimal_mw")
    flows = np.concatenate([loads(part) @ optimal for part in np.array_split(grid.factors, 300)])
    assert (flows <= [rating + 1e-5 for rating, _ in grid.limits.values()]).all()
    ratings, factors = zip(
        *(grid.limits[key] for key in result.constraints.select(KEY[:3]).rows()), strict=True
    )
    shadow_prices = floats(result.constraints, "shadow_price")
    bound = shadow_prices @ ratings + mw @ np.maximum(price - shadow_prices @ loads(np.array(factors)), 0)
    assert len(ratings) > 30
    assert optimal @ price == pytest.approx(bound, rel=1e-8)
