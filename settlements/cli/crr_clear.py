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
    if checked.rows.is_empty():
        checked.accepted()
    rules = rulebook.on(checked.rows.select(pl.min("start_date")).item())
    terms, notes = _terms(options, checked, portfolio.auction, rules)
    check_offers(checked, terms.base_loading(rules))
    bids = checked.accepted()
    console = Console(stderr=True)
    with console.status("Clearing") as status:
        show = status.update if console.is_terminal or bids.height < 50_000 else console.print
        auction = conduct(terms, bids, rules, show)
    return _output(auction, terms.network, rules, notes)


def _terms(
    options: argparse.Namespace, bids: CheckedRows, name: str, rules: Rules
) -> tuple[Terms, list[str]]:
    listed, notes = options.contingencies, []
    network = read_network(
        read_path(options.case),
        listed if listed in (None, "all") else read_path(listed),
        read_path(options.points) if options.points else None,
    )
    table, pcrrs = (
        prior_rights.read_rights(read_path(path), layout) if path else None
        for path, layout in ((options.holdings, prior_rights.HOLDINGS), (options.pcrrs, prior_rights.PCRRS))
    )
    earlier = [read_auction(read_paths([path]))[0] for path in options.after]
    if not options.points:
        named = [each.rows for each in (bids, table, pcrrs) if each]
        named += [rows for each in earlier for rows in each.tables.values() if "source" in rows]
        network = network.with_buses(
            {end for rows in named for end in (*rows["source"], *rows["sink"]) if end}
        )
    buses = [] if options.points else network.grid.buses.number.astype(str).tolist()
    check_bids(bids, network, rules)
    if bids.without_faulty().rows.is_empty():
        bids.accepted()
    months = months_between(*bids.rows.select(pl.min("start_date"), pl.max("end_date")).row(0))
    held = holdings.holdings(earlier, months)
    if table:
        held = pl.concat([held, prior_rights.checked_holdings(table, network)])
    elif not (earlier or pcrrs) and (offers := bids.rows.filter(side="SELL")).height:
        held = _offered(offers)
        notes.append("No holdings were given, so each offer is taken to be of a CRR that is outstanding.")
    name = options.name or (name if re.fullmatch(NAME_PATTERN, name) else _name_of(months))
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError("--name: use up to 80 letters, digits and . _ - only.")
    limits = read_limits(read_path(options.credit)) if options.credit else LIMIT_SCHEMA.to_frame()
    spelt = pl.col("account_holder").str.to_uppercase()
    holders = dict(bids.rows.select(spelt.alias("upper"), "account_holder").unique().rows())
    as_in_bids = spelt.replace_strict(holders, default=pl.col("account_holder"))
    terms = Terms(
        name,
        months,
        options.capacity,
        1000 + zlib.crc32(name.encode()) % 8000,
        network,
        held.with_columns(as_in_bids),
        prior_rights.checked_pcrrs(pcrrs, network, months).with_columns(as_in_bids) if pcrrs else None,
        limits.with_columns(as_in_bids),
        read_adders(read_path(options.adders), [*network.points.name, *buses]) if options.adders else None,
    )
    return terms, notes


def _offered(offers: pl.DataFrame) -> pl.DataFrame:
    named = offers.with_columns(pl.col("crr_id").fill_null(pl.format("{}-{}", "account_holder", "bid_id")))
    totals = by_month(by_block(named)).group_by(*holdings.POSITION, "crr_id").agg(pl.sum("mw"))
    return holdings.as_held(totals).sort("month", "crr_id", "time_of_use")


def _name_of(months: list[date]) -> str:
    first, last = (f"{month.year}.{MONTHS[month.month - 1]}" for month in (months[0], months[-1]))
    return f"{first}.Monthly.Auction" if first == last else f"{first}-{last}.Auction"


def _output(auction: Auction, network: Network, rules: Rules, notes: list[str]) -> Output:
    tables, invoices = auction.tables, invoice_lines(auction, rules).rows
    assert invoices is not None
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
            "value": float(round(awarded_value(auction), 2)),
            "net_amount": str(invoices["amount"].sum()),
            "rules": rules.record(),
        },
        lines=summary(auction, rules),
        notes=[*notes, *network.outages.warnings()],
    )
