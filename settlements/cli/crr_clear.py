"""Clear a CRR auction on a MATPOWER case: awards, prices, invoices and ERCOT's result zip."""

import argparse
import io
import re
import zlib
from datetime import date

import polars as pl
from rich.console import Console

from settlements.cli.output import Output
from settlements.clock import months_between
from settlements.crr import holdings, prior_rights
from settlements.crr.auction import NAME_PATTERN, Auction, by_block, by_month
from settlements.crr.bids import check_bids, read_portfolio
from settlements.crr.checks import CheckedRows
from settlements.crr.conduct import Terms, conduct
from settlements.crr.credit import LIMIT_SCHEMA, read_adders, read_limits
from settlements.crr.invoices import invoice_lines
from settlements.crr.network import Network, read_network
from settlements.crr.offers import check_offers
from settlements.crr.result_files import read_auction
from settlements.crr.result_zip import result_zip
from settlements.crr.summary import awarded_value, summary
from settlements.errors import InputError
from settlements.formats.participants import spelt_like
from settlements.formats.sources import read_path, read_paths
from settlements.formats.times import MONTHS
from settlements.rulebook import Rulebook, Rules

_AWARDS = ("bid_id", "awarded_mw", "clearing_price")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE.m")
    parser.add_argument("bids", metavar="BIDS", help="a table of bids and offers, or ERCOT's portfolio XML")
    parser.add_argument(
        "--contingencies", metavar="FILE|all", help="a MATPOWER change table, or every branch"
    )
    parser.add_argument("--capacity", type=float, default=0.9, help="the share of both ratings to sell")
    parser.add_argument("--points", metavar="FILE", help="each Settlement Point's buses and weights")
    parser.add_argument("--holdings", metavar="FILE", help="the CRRs outstanding")
    parser.add_argument(
        "--after",
        action="append",
        default=[],
        metavar="PATH",
        help="an earlier auction's results (repeatable)",
    )
    parser.add_argument("--pcrrs", metavar="FILE", help="the PCRRs allocated for this auction")
    parser.add_argument("--credit", metavar="FILE", help="credit limits (default: none)")
    parser.add_argument("--adders", metavar="FILE", help="path adders for the credit constraint")
    parser.add_argument("--name", help="the auction's name (default: from the XML, or its months)")


def calculate(options: argparse.Namespace, rulebook: Rulebook) -> Output:
    if not 0 < options.capacity <= 1:
        raise InputError("--capacity must be above 0 and at most 1.")
    portfolio = read_portfolio(read_path(options.bids))
    checked = portfolio.bids
    rules = rulebook.on(_span_of(checked)[0])
    terms, notes = _terms(options, checked, portfolio.auction, rules)
    check_offers(checked, terms.base_loading(rules))
    bids = checked.accepted()
    console = Console(stderr=True)
    with console.status("Clearing") as status:
        show = status.update if console.is_terminal or bids.height < 50_000 else console.print
        auction = conduct(terms, bids, rules, show)
    return _output(auction, terms.network, rules, notes)


def _span_of(bids: CheckedRows) -> tuple[date, date]:
    """Of the rows that have no fault so far. If all have one, there is nothing more to check."""
    bids.drop_faulty()
    if bids.rows.is_empty():
        bids.raise_faults()
    return bids.rows.select(pl.min("start_date"), pl.max("end_date")).row(0)


def _terms(
    options: argparse.Namespace, bids: CheckedRows, xml_name: str, rules: Rules
) -> tuple[Terms, list[str]]:
    listed, notes = options.contingencies, []
    network = read_network(
        read_path(options.case),
        listed if listed in (None, "all") else read_path(listed),
        read_path(options.points) if options.points else None,
    )
    outstanding, pcrrs = (
        prior_rights.read_rights(read_path(path), layout) if path else None
        for path, layout in ((options.holdings, prior_rights.HOLDINGS), (options.pcrrs, prior_rights.PCRRS))
    )
    earlier = [read_auction(read_paths([path]))[0] for path in options.after]
    points = list(network.points.name)
    if not options.points:  # Any bus is then a point, but only those that are named get a price.
        points += network.grid.buses.number.astype(str).tolist()
        tables = [each.rows for each in (bids, outstanding, pcrrs) if each]
        tables += [rows for each in earlier for rows in each.tables.values() if "source" in rows]
        network = network.with_buses(
            {end for rows in tables for end in (*rows["source"], *rows["sink"]) if end}
        )
    check_bids(bids, network, rules)
    months = months_between(*_span_of(bids))
    held = holdings.holdings(earlier, months)
    if outstanding:
        held = pl.concat([held, prior_rights.checked_holdings(outstanding, network)])
    elif not (earlier or pcrrs) and (offers := bids.rows.filter(side="SELL")).height:
        held = _offered(offers)
        notes.append("No holdings were given, so each offer is taken to be of a CRR that is outstanding.")
    name = _name(options.name, xml_name, months)
    limits = read_limits(read_path(options.credit)) if options.credit else LIMIT_SCHEMA.to_frame()
    as_in_bids = spelt_like("account_holder", bids.rows["account_holder"].unique())
    terms = Terms(
        name,
        months,
        options.capacity,
        serial=1000 + zlib.crc32(name.encode()) % 8000,  # Below the portal's, which start at 9000.
        network=network,
        held=held.with_columns(as_in_bids),
        pcrrs=prior_rights.checked_pcrrs(pcrrs, network, months).with_columns(as_in_bids) if pcrrs else None,
        limits=limits.with_columns(as_in_bids),
        adders=read_adders(read_path(options.adders), points) if options.adders else None,
    )
    return terms, notes


def _offered(offers: pl.DataFrame) -> pl.DataFrame:
    named = offers.with_columns(pl.col("crr_id").fill_null(pl.format("{}-{}", "account_holder", "bid_id")))
    totals = by_month(by_block(named)).group_by(*holdings.POSITION, "crr_id").agg(pl.sum("mw"))
    return holdings.as_held(totals).sort("month", "crr_id", "time_of_use")


def _name(given: str | None, from_xml: str, months: list[date]) -> str:
    if given and not re.fullmatch(NAME_PATTERN, given):
        raise InputError("--name: use up to 80 letters, digits and . _ - only.")
    if given or re.fullmatch(NAME_PATTERN, from_xml):
        return given or from_xml
    first, last = (f"{month.year}.{MONTHS[month.month - 1]}" for month in (months[0], months[-1]))
    return f"{first}.Monthly.Auction" if first == last else f"{first}-{last}.Auction"


def _output(auction: Auction, network: Network, rules: Rules, notes: list[str]) -> Output:
    tables, invoices = auction.tables, invoice_lines(auction, rules)
    return Output(
        tables={
            "awards.csv": tables["bid_results"].select(*_AWARDS, pl.exclude(*_AWARDS)),
            **{
                f"{name}.csv": tables[name] for name in ("constraints", "point_prices", "overloads", "credit")
            },
            "invoices.csv": invoices,
            "results.zip": io.BytesIO(result_zip(auction)),
        },
        summary={
            "auction": auction.name,
            "value": float(awarded_value(auction)),
            "net_amount": str(invoices["amount"].sum()),
            "rules": rules.record(),
        },
        lines=summary(auction, rules),
        notes=[*notes, *network.outages.warnings()],
    )
