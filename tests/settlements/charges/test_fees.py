from datetime import date

import pytest

from settlements.charges.fees import FEES, checked, settle
from settlements.clock import day_start
from settlements.errors import InputError
from settlements.formats.sources import Source
from settlements.formats.table import read_table
from settlements.rulebook import Rulebook


def read(*rows):
    text = "\n".join(["day,qse,connection,fee,cost", *rows])
    return checked(read_table([Source("fees.csv", text.encode())], FEES))


def amounts(*rows):
    table = read(*rows)
    days = table["day"].unique().sort()
    return [amount for day in days for amount in settle(table, Rulebook().on(day))["amount"]]


@pytest.mark.parametrize(
    ("day", "fee", "cost", "amount"),
    [
        ("2011-12-31", "monthly", 800, 800),
        ("2011-12-31", "monthly", 2000, 865),
        ("2012-01-01", "monthly", 2000, 1500),
        ("2011-12-31", "installation", 10000, 10000),
        ("2011-12-31", "installation", 30000, 18000),
        ("2012-01-01", "installation", 10000, 16000),
        ("2012-01-01", "installation", 19001, 25000),
        ("2012-01-01", "installation", 0, 0),
    ],
)
def test_a_fee_is_its_cost_up_to_the_days_cap(day, fee, cost, amount):
    assert amounts(f"{day},A,LINE1,{fee},{cost}") == [amount]


def test_two_rows_share_a_months_cap():
    rows = [
        "01-05,A,LINE1",
        "01-20,A,line1",
        "01-21,A,LINE1",
        "01-22,A,LINE2",
        "01-23,B,LINE1",
        "02-01,A,LINE1",
    ]
    assert amounts(*(f"2012-{row},monthly,1000" for row in rows)) == [1000, 500, 0, 1000, 1000, 1000]


def test_an_installation_is_activated_once_and_capped_for_good():
    rows = (f"2012-{month}-01,A,LINE1,installation,8000" for month in ("01", "02", "03", "04"))
    assert amounts(*rows) == [14000, 8000, 3000, 0]


def test_a_line_names_its_connection_and_starts_with_its_day():
    day, rows = date(2012, 1, 5), read("2012-01-05,A,LINE1,monthly,1", "2012-01-05,A,LINE1,installation,1")
    assert settle(rows, Rulebook().on(day)).select("interval_start", "resource", "charge").rows() == [
        (day_start(day), "LINE1", "WANINSTAMT"),
        (day_start(day), "LINE1", "WANMONTHAMT"),
    ]
    assert settle(rows, Rulebook().on(date(2012, 1, 6))).is_empty()


def test_one_fee_cannot_be_given_twice_in_a_day():
    with pytest.raises(InputError, match="row 3, column connection: LINE1 has this fee"):
        read("2012-01-05,A,LINE1,monthly,1", "2012-01-05,A,Line1,monthly,2")
