"""`calc crr-clear`, as its user runs it. `auction_samples` works out the expected values."""

import io
import json

import polars as pl
import pytest

from settlements.cli import main
from settlements.formats.sources import Source
from tests.auction_samples import (
    AWARDS,
    BID_HEADER,
    EVERY_BID,
    FEBRUARY,
    INVOICES,
    bid_file,
    pcrr_file,
    xml_file,
)
from tests.samples import save, source, three_bus


@pytest.fixture
def clear(tmp_path, capsys):
    """The awards by bid, or else what was printed on standard error."""

    def run(bids, *options, out="out", **files):
        folder = save(tmp_path / "in", [three_bus(), bids, *files.values()])
        flags = [part for flag, file in files.items() for part in (f"--{flag}", str(folder / file.name))]
        inputs = [str(folder / name) for name in ("three_bus.m", bids.name)]
        if code := main(["crr-clear", *inputs, "--out", str(tmp_path / out), *flags, *options]):
            assert code == 2
            return capsys.readouterr().err
        awards = pl.read_csv(tmp_path / out / "awards.csv", schema_overrides={"bid_id": pl.String})
        return {name: (mw, price) for name, mw, price in awards[:, :3].rows()}

    return run


def workbook():
    buffer = io.BytesIO()
    pl.read_csv(bid_file(*EVERY_BID).data, try_parse_dates=True).write_excel(buffer)
    return Source("bids.xlsx", buffer.getvalue())


@pytest.mark.parametrize(
    "bids",
    [
        bid_file(*EVERY_BID[::-1]),
        xml_file(*EVERY_BID),
        Source("bids.xml", xml_file(*EVERY_BID).text().replace("-28<", "-28-06:00<").encode("utf-16")),
        workbook(),
    ],
    ids=["csv", "xml", "xml from Windows", "xlsx"],
)
def test_every_format_gives_the_awards_and_invoices_worked_out_on_paper(clear, tmp_path, bids):
    assert clear(bids, pcrrs=pcrr_file()) == AWARDS
    invoices = pl.read_csv(tmp_path / "out/invoices.csv").select("account_holder", "charge", "amount")
    assert {row[:2]: row[2] for row in invoices.rows()} == INVOICES


def test_its_zip_reads_back_to_the_same_result(clear, tmp_path):
    more = (
        f"f,BETA,BUY,FGR,1,3,24-Hours,{FEBRUARY},5,20",
        f"l,ALPHA,BUY,OBL,LZ_1,RN_2,24-Hours,{FEBRUARY},40,1",
    )
    assert clear(bid_file(*EVERY_BID, *more), pcrrs=pcrr_file())["f"][0] == 5
    assert main(["crr-disclose", str(tmp_path / "out/results.zip"), "--out", str(tmp_path / "back")]) == 0
    for ours, theirs in (("invoices", "invoices"), ("point_prices", "public/point_prices")):
        written, read = (pl.read_csv(tmp_path / f"{name}.csv") for name in (f"out/{ours}", f"back/{theirs}"))
        assert written.sort(pl.all()).equals(read.sort(pl.all()))
    assert pl.read_csv(tmp_path / "back/certified/BETA/awards.csv").filter(flowgate="1-3_1").height == 3


def test_buses_are_points_and_capacity_scales_the_ratings(clear):
    bids = bid_file(f"1,A,BUY,OBL,1,3,PeakWD,{FEBRUARY},500,6", f"2,B,BUY,OBL,2.0,3,PeakWD,{FEBRUARY},5,1")
    assert clear(bids, "--capacity", "0.5") == {"1": (75, 6), "2": (0, 3)}
    assert clear(bids, "--contingencies", "all")["1"] == (90, 6)
    assert "--capacity" in clear(bids, "--capacity", "90")


def test_a_table_of_points_weights_their_buses(clear):
    points = source("points.csv", "settlement_point,bus,weight", "HUB,1,3", "HUB,2,1", "ZONE,3,")
    # The Hub loads line 1-3 by 3/4 * 2/3 + 1/4 * 1/3 = 7/12.
    assert clear(bid_file(f"1,A,BUY,OBL,HUB,ZONE,PeakWD,{FEBRUARY},500,6"), points=points) == {
        "1": (154.2, 6)
    }


def test_sales_need_holdings_once_any_are_given(clear, tmp_path):
    buy, sell = f"1,A,BUY,OBL,1,3,PeakWD,{FEBRUARY},500,6", f"2,B,SELL,OBL,1,3,PeakWD,{FEBRUARY},35,7"
    assert clear(bid_file(buy, sell), out="first") == {"1": (100, 6), "2": (0, 6)}
    header = "crr_id,account_holder,hedge_type,source,sink,time_of_use,start_date,end_date,mw"
    held = source("held.csv", header, f"9,B,OBL,1,3,PeakWD,{FEBRUARY},30")
    assert "row 3, column mw: the offers come to 35.0 MW" in clear(bid_file(buy, sell), holdings=held)
    after = ("--after", str(tmp_path / "first/results.zip"))
    assert clear(bid_file(buy, sell.replace(",7", ",5")), *after) == {"1": (35, 6), "2": (35, 6)}


@pytest.mark.parametrize(
    ("change", "column", "cause"),
    [
        (("OPT,1,3", "OPT,1,1"), "sink", "also the source"),
        (("OPT,1,3", "OPT,,3"), "source", "needs a source"),
        (("OPT,1,3", "FGR,1,9"), "flowgate", "needs a flowgate"),
        ((",5,2", ",5,0.004"), "price", "may not be below 0.01"),
        ((",5,2", ",0,2"), "mw", "below 0.1"),
        ((",5,2", ",0.25,2"), "mw", "more decimals"),
        (("02-01", "02-02"), "start_date", "first day"),
        (("PeakWD,2026-02", "24-Hours,2026-01"), "time_of_use", "monthly auctions only"),
        (("2,A", "1,A"), "bid_id", "earlier row"),
        (("2,A", "2,../A"), "account_holder", "short name"),
    ],
)
def test_a_faulty_bid_is_named_by_row_and_column(clear, tmp_path, change, column, cause):
    good = f"2,A,BUY,OPT,1,3,PeakWD,{FEBRUARY},5,2"
    error = clear(bid_file(good.replace("2,A", "1,A"), good.replace(*change)))
    assert f"bids.csv, row 3, column {column}: " in error
    assert cause in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (("<bids>", "<bid>", "</bids>"), "row 3: the XML is not well formed"),
        (('<!DOCTYPE bids [<!ENTITY a "b">]>', "<bids/>"), "may not have a DOCTYPE"),
        (("<bids>", "<bid><mw>1</mw></bid>", "</bids>"), "row 2, column price: the cell has no value"),
        (("<bids/>",), "has no bids"),
        ((BID_HEADER,), "has no bids"),
    ],
)
def test_a_broken_portfolio_is_refused(clear, lines, cause):
    assert cause in clear(source("bids.xml", *lines))


def test_half_a_cent_of_bid_value_rounds_up(clear, tmp_path):
    clear(bid_file("1,A,BUY,OBL,1,3,Off-peak,2026-03-01,2026-03-31,0.5,0.15"))  # 247 hours make $18.525.
    assert json.loads((tmp_path / "out/summary.json").read_text())["value"] == 18.53
