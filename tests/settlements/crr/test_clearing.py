"""Auctions small enough to clear by hand."""

from decimal import Decimal

import polars as pl
import pytest

from settlements.crr.clearing import CreditLimit, highs
from tests.settlements.crr.clearing_reference import (
    FEBRUARY,
    JANUARY,
    LAST_DAY,
    SmallAuction,
    SmallGrid,
    bid,
    holding,
)

LINE = SmallGrid([(1, 2, 0.1, 100, 100)])
TWO_CIRCUITS = SmallGrid([(1, 2, 0.1, 100, 120), (1, 2, 0.1, 100, 150)], [(0,), (1,)])
BACK = {"source": "P2", "sink": "P1"}


def awarded(result):
    return [float(mw) for mw in result.awards["awarded_mw"]]


def prices(result):
    return [float(price) for price in result.awards["clearing_price"]]


def hobble(monkeypatch, option, value):
    sound = highs.new_solver

    def hobbled():
        solver = sound()
        solver.setOptionValue(option, value)
        return solver

    monkeypatch.setattr(highs, "new_solver", hobbled)


def test_a_stalled_simplex_is_rescued(monkeypatch):
    hobble(monkeypatch, "simplex_iteration_limit", 0)
    result = SmallAuction(LINE, [bid(60, 5), bid(60, 3)]).clear()
    assert (awarded(result), prices(result)) == ([60, 40], [3, 3])


def test_the_marginal_bid_sets_every_price():
    result = SmallAuction(LINE, [bid(60, 5), bid(60, 3), bid(60, 1)], capacity=0.9).clear()
    assert (awarded(result), prices(result)) == ([60, 30, 0], [3, 3, 3])
    assert result.value == pytest.approx((60 * 5 + 30 * 3) * 336)
    assert result.constraints.rows() == [
        pytest.approx(("1-2_1", "From - To", None, JANUARY, "PeakWD", 90, 90, 3))
    ]


@pytest.mark.parametrize(("kind", "forward", "price"), [("OBL", 120, -3), ("OPT", 100, 0)])
def test_only_an_obligation_gives_counterflow(kind, forward, price):
    result = SmallAuction(LINE, [bid(200, 3), bid(20, 1, hedge_type=kind, **BACK)]).clear()
    assert (awarded(result), prices(result)) == ([forward, 20], [3, price])


def test_a_flowgate_right_loads_its_element_in_every_contingency():
    right = {"hedge_type": "FGR", "source": None, "sink": None, "flowgate": "1-2_1", "direction": "From - To"}
    result = SmallAuction(TWO_CIRCUITS, [bid(200, 3), bid(30, 4, **right)]).clear()
    assert (awarded(result), prices(result)) == ([90, 30], [3, 3])
    assert result.constraints.select("element", "contingency").rows() == [("1-2_1", "CTG_2")]


def test_a_sale_frees_what_it_held():
    bids = [bid(200, 3), bid(30, 2, side="SELL", hedge_type="OPT"), bid(30, 4, side="SELL", hedge_type="OPT")]
    assert awarded(SmallAuction(LINE, bids, [holding(60, hedge_type="OPT")]).clear()) == [70, 30, 0]


def test_an_outstanding_overload_is_reported_and_not_added_to():
    held = [holding(130), holding(110, month=FEBRUARY)]
    result = SmallAuction(LINE, [bid(50, 3), bid(10, -1, **BACK)], held).clear()
    assert awarded(result) == [10, 10]
    assert result.constraints["limit"].to_list() == pytest.approx([130])
    assert result.overloads.select("cause", "month", "flow", "limit").rows() == [
        pytest.approx(("outstanding", JANUARY, 130, 100)),
        pytest.approx(("outstanding", FEBRUARY, 110, 100)),
    ]


def test_truncating_counterflow_overloads_and_is_reported():
    bids = [bid(101, 9), *[bid(5, -1, **BACK)] * 3]
    result = SmallAuction(LINE, bids).clear()
    assert awarded(result) == [101, 0.3, 0.3, 0.3]
    assert result.overloads.select("cause", "flow").rows() == [pytest.approx(("truncation", 100.1))]


def test_a_linked_bid_pays_the_hour_weighted_price_of_its_blocks():
    result = SmallAuction(LINE, [bid(200, 6), bid(40, 3, time_of_use="24-Hours")]).clear()
    assert awarded(result) == [60, 40]
    assert result.awards["clearing_price"][1] == Decimal("2.709677")  # 6 x 336 / 744
    strip = pl.DataFrame([bid(1, 0, end_date=LAST_DAY[FEBRUARY]), bid(1, 0, time_of_use="PeakWE")])
    assert result.pricing.prices(strip).to_list() == [3, 0]


@pytest.mark.parametrize(
    ("dollars", "expected"), [(1e9, [50, 25, 25]), (60 * 336, [50, 25, 25]), (20 * 336, [20, 40, 40])]
)
def test_equal_bids_share_as_far_as_credit_allows(dollars, expected):
    bids = [bid(mw, 2, account_holder=who, credit_rate=1.0) for who, mw in (("A", 120), ("B", 60), ("C", 60))]
    credit = [CreditLimit("A", ("A",), dollars), CreditLimit("B", ("B",), 55 * 336)]
    assert awarded(SmallAuction(LINE, bids, credit=credit).clear()) == expected


def test_a_credit_limit_joins_blocks_and_goes_to_the_best_use():
    bids = [bid(10, 4, credit_rate=2.0), bid(50, 3, credit_rate=2.0, time_of_use="PeakWE")]
    dollars = 2 * (10 * 336 + 20 * 160)
    result = SmallAuction(LINE, bids, credit=[CreditLimit("A", ("A",), dollars)]).clear()
    assert (awarded(result), prices(result)) == ([10, 20], [0, 0])
    assert result.awards["credit_price"].to_list() == pytest.approx([3, 3])


@pytest.mark.parametrize("credit", [[], [CreditLimit("A", ("A",), 5.0)]])
def test_an_auction_without_bids_has_the_same_columns(credit):
    empty = SmallAuction(TWO_CIRCUITS, [], credit=credit).clear()
    full = SmallAuction(TWO_CIRCUITS, [bid(200, 3)], [holding(500)], credit).clear()
    for table in ("awards", "constraints", "overloads"):
        assert getattr(empty, table).schema == getattr(full, table).schema
    assert empty.pricing.shift_factors().schema == full.pricing.shift_factors().schema
    assert (empty.value, len(empty.awards), len(empty.constraints), len(empty.overloads)) == (0, 0, 0, 0)
    assert set(empty.pricing.point_prices([JANUARY])["shadow_price"]) == {0}
    assert empty.pricing.point_prices([]).is_empty()
    assert full.awards.dtypes == [pl.Float64, pl.Decimal(38, 1), pl.Decimal(38, 6), pl.Float64]


def test_progress_names_the_period_and_the_round():
    lines = []
    SmallAuction(LINE, [bid(200, 3)]).clear(progress=lines.append)
    assert lines[0].startswith("PeakWD 2012-01: round 1, ")
    assert lines[-1].endswith("1 limits watched, 0 still violated")


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("simplex_iteration_limit", 0, "found no optimum"),
        ("primal_feasibility_tolerance", 50.0, "left a limit exceeded"),
    ],
)
def test_a_solver_that_falls_short_is_an_error(monkeypatch, option, value, message):
    hobble(monkeypatch, option, value)
    monkeypatch.setattr(highs, "_RESCUES", ())
    with pytest.raises(RuntimeError, match=message):
        SmallAuction(LINE, [bid(60, 5), bid(60, 3)]).clear()


def test_awards_that_the_prices_do_not_prove_optimal_are_an_error(monkeypatch):
    sound = highs.optimum

    def halved(solver):
        solution = sound(solver)
        solution.col_value = [mw / 2 for mw in solution.col_value]
        return solution

    monkeypatch.setattr(highs, "optimum", halved)
    with pytest.raises(RuntimeError, match="short of the optimum"):
        SmallAuction(LINE, [bid(60, 5)]).clear()
