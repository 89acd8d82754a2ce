"""Finished auctions, imported or published here, and the holdings that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from portal.auctions.models import CrrAuction, State
from portal.intake.models import Input
from portal.intake.submission import Checked, Submission
from portal.participants import register
from portal.storage.files import scan_table
from settlements.clock import Period, month_end
from settlements.crr.auction import Auction
from settlements.crr.holdings import holdings
from settlements.crr.point_prices import disagreements
from settlements.crr.result_files import read_auction
from settlements.errors import InputError, some_of
from settlements.formats.sources import Source, unused_note

RESULTS = "crr-results"


def check_results(submission: Submission, sources: list[Source]) -> Checked:
    auction, unused = read_auction(sources)
    # A name in another letter case is the same auction, and keeps its first spelling.
    same = Input.objects.filter(kind=RESULTS, simulated=submission.simulated, subject__iexact=auction.name)
    if (earlier := same.order_by("id").first()) and not same.filter(subject=auction.name).exists():
        auction = replace(auction, name=earlier.subject)
    holders = auction.account_holders()

    def enrol() -> None:
        if CrrAuction.objects.filter(name__iexact=auction.name).exists():
            raise InputError(f"{auction.name} is held here. An import cannot replace it.")
        _require_own_crrs(auction, submission.simulated)
        register.enrol(holders, "is_crr_account_holder", submission.simulated)

    notes = [
        f"{auction.name}: {len(holders):,} Account Holders.",
        *disagreements(auction),
        *unused_note(unused),
    ]
    return Checked(auction.period(), auction.name, dict(auction.tables), notes, enrol)


def _require_own_crrs(new: Auction, simulated: bool) -> None:
    """A base loading that knows nothing of an auction held here would take away CRRs that were paid for."""
    finished = Finished.selling(new.months(), simulated)
    if not (finished.published and new.base_loading()):
        return
    before = finished.auctions()
    after = [
        replace(each, tables={**each.tables, **new.tables}) if each.name == new.name else each
        for each in before
    ]
    if new.name not in (each.name for each in before):
        after.append(new)
    keys, own = ("crr_id", "month"), [each.name for each in finished.published]
    kept = pl.concat([holdings(after, finished.months).select(keys), *_listed(new)])
    lost = (
        holdings(before, finished.months)
        .filter(pl.col("acquired_in").is_in(own))
        .join(kept, on=keys, how="anti")
    )
    if lost.height:
        names, ids = (some_of(lost[column].unique().sort()) for column in ("acquired_in", "crr_id"))
        raise InputError(
            f"The base loading of {new.name} leaves out CRRs from {names}, which was held here: {ids}."
        )


def _listed(auction: Auction) -> list[pl.DataFrame]:
    return [rows.select("crr_id", month="start_date") for rows in auction.base_loading().values()]


def deliveries(simulated: bool, name: str) -> list[Input]:
    return list(Input.objects.filter(kind=RESULTS, simulated=simulated, subject=name).order_by("id"))


def imported(parts: Sequence[Input]) -> tuple[Auction, list[Input]]:
    """The latest delivery of each table counts, so sending a part never erases the rest."""
    latest = {name: each for each in parts for name in each.tables}
    tables = {name: each.table(name).collect() for name, each in latest.items()}
    posts_holder_awards = any(each.options.get("holder_awards") for each in parts)
    return Auction(parts[0].subject, tables, posts_holder_awards), list(set(latest.values()))


def cleared(auction: CrrAuction) -> Auction:
    tables = {name: scan_table(path).collect() for name, path in auction.result["tables"].items()}
    return Auction(auction.name, tables, auction.posts_holder_awards, computed=True)


@dataclass(frozen=True)
class Finished:
    """The auctions that have sold any of some months."""

    months: list[date]
    imports: list[list[Input]]
    published: list[CrrAuction]

    @classmethod
    def selling(cls, months: list[date], simulated: bool) -> "Finished":
        period = Period.of_days(months[0], month_end(months[-1]))
        parts = Input.objects.filter(kind=RESULTS, simulated=simulated).overlapping(period).order_by("id")
        names = dict.fromkeys(parts.values_list("subject", flat=True))
        own = CrrAuction.objects.filter(simulated=simulated, state=State.PUBLISHED)
        published = own.selling(months[0], months[-1]).order_by("published_at", "id")
        return cls(months, [deliveries(simulated, name) for name in names], list(published))

    @property
    def inputs(self) -> list[Input]:
        return [each for parts in self.imports for each in parts]

    def auctions(self) -> list[Auction]:
        """A computed one follows the imports that had arrived when it was published."""
        waiting, ordered = sorted(self.imports, key=lambda parts: parts[0].pk), []
        for auction in self.published:
            while waiting and waiting[0][0].pk <= auction.result["last_input"]:
                ordered.append(imported(waiting.pop(0))[0])
            ordered.append(cleared(auction))
        return ordered + [imported(parts)[0] for parts in waiting]

    def holdings(self) -> pl.DataFrame:
        return holdings(self.auctions(), self.months)
