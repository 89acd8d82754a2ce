"""Disclose one CRR auction from ERCOT's result files, and calculate its amounts."""

import argparse
import io

import polars as pl

from settlements.cli.output import Output, Written
from settlements.crr import disclosure
from settlements.crr.amounts import amounts
from settlements.crr.invoices import invoices
from settlements.crr.point_prices import disagreements
from settlements.crr.result_files import read_auction
from settlements.formats.canonical import canonical_lines, join_lines
from settlements.formats.sources import read_paths, unused_note
from settlements.results import Table
from settlements.rulebook import Rulebook


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="result files, their folder or their zip")


def calculate(options: argparse.Namespace, rulebook: Rulebook) -> Output:
    auction, unused = read_auction(read_paths(options.paths))
    rules = rulebook.on(auction.months()[0])
    money = amounts(auction)
    results: dict[str, Table | None] = {"amounts": money, "invoices": invoices(auction, rules)}
    results |= {f"public/{name}": table(auction, rules) for name, table in disclosure.PUBLIC.items()}
    results |= {f"certified/{name}": table(auction, rules) for name, table in disclosure.CERTIFIED.items()}

    tables: dict[str, pl.DataFrame | Written] = {}
    notes, not_supplied = disagreements(auction) + unused_note(unused), []
    for name, result in results.items():
        if result is None:
            continue
        notes += [f"{name}: {note}" for note in result.notes]
        if result.rows is None:
            not_supplied.append(name)
        elif name.startswith("certified/"):
            header, texts = canonical_lines(result.rows)
            by_holder = result.rows.select("account_holder", line=texts).partition_by(
                "account_holder", as_dict=True
            )
            for (holder,), own in by_holder.items():
                tables[name.replace("/", f"/{holder}/") + ".csv"] = io.BytesIO(
                    join_lines(header, own["line"])
                )
        else:
            tables[f"{name}.csv"] = result.rows

    summary = {"auction": auction.name, "not_supplied": not_supplied, "rules": rules.record()}
    lines = [f"{auction.name}: {len(auction.account_holders()):,} Account Holders."]
    if money.rows is not None:
        net, unrounded = money.rows["amount"].sum(), money.rows["unrounded_amount"].sum()
        summary |= {"net_amount": str(net), "net_unrounded_amount": str(unrounded)}
        lines.append(
            f"{auction.tables['awards'].height:,} awards make {money.rows.height:,} amounts. "
            f"Charges less payments: ${net:,.2f} (${unrounded:,.2f} before rounding)."
        )
    return Output(tables, summary, lines, notes)
