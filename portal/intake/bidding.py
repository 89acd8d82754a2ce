"""Checks what Account Holders submit while an auction is open: portfolios, withdrawals and own limits."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

import polars as pl
from django.utils import timezone

from portal.auctions.models import CrrAuction, State
from portal.intake.auctions import auction_named, checked_for, network_of, one_file, rules_of, terms_of
from portal.intake.models import Input
from portal.intake.portfolios import WITHDRAWAL, bids_in, changes_to, standing
from portal.intake.submission import Checked, Submission
from portal.intake.typed import typed_table
from portal.participants.models import Participant, User
from settlements.clock import TIME_OF_USE_BLOCKS, central_label, month_end
from settlements.crr.auction import BID_BLOCKS, HEDGE_TYPES, SIDES
from settlements.crr.bids import check_bids, read_portfolio
from settlements.crr.checks import CheckedRows
from settlements.crr.offers import check_offers
from settlements.errors import InputError
from settlements.formats import limits
from settlements.formats.layout import Field, Layout
from settlements.formats.sources import Source
from settlements.formats.table import read_table

DEFAULT_NAME = "main"
WITHDRAWALS = Layout("A withdrawal", (Field("account_holder", optional=True), Field("portfolio")))
OWN_LIMITS = Layout(
    "An own limit", (Field("account_holder"), Field("own_limit", "number", blank=True, decimals=2, minimum=0))
)


def choices_in(auction: CrrAuction) -> dict[str, Sequence[str]]:
    """What a bid may have in each column that has only a few values."""
    return {
        "side": SIDES,
        "hedge_type": HEDGE_TYPES,
        "time_of_use": BID_BLOCKS if len(auction.months) == 1 else TIME_OF_USE_BLOCKS,
        "start_date": [str(month) for month in auction.months],
        "end_date": [str(month_end(month)) for month in auction.months],
    }


def check_portfolio(submission: Submission, sources: list[Source]) -> Checked:
    arrived = timezone.now()  # Before a large file is read.
    portfolio = read_portfolio(one_file(sources), str(submission.owner or ""))
    auction = auction_named(submission.auction or portfolio.auction, submission)
    _require_open(auction, arrived)
    if portfolio.auction and portfolio.auction.casefold() != auction.name.casefold():
        raise sources[0].error(f"the portfolio is for {portfolio.auction[:100]}, not {auction}")
    name = _portfolio_name(submission.portfolio or portfolio.name or DEFAULT_NAME)
    bids, rules = portfolio.bids, rules_of(auction)
    if bids.rows["account_holder"].count() == 0:
        bids.raise_faults()  # No row is left to name the holder.
    holder = _holder(
        submission, auction, str(submission.owner or bids.rows["account_holder"].drop_nulls()[0])
    )
    another = pl.col("account_holder").str.to_uppercase() != holder.code.upper()
    bids.refuse(another, "account_holder", f"{{account_holder!r}} is not {holder}, whose portfolio this is")
    bids.rows = bids.rows.with_columns(account_holder=pl.lit(holder.code))
    price = pl.col("price")
    bids.refuse(price != price.round(2), "price", "a price has at most two decimals")
    check_bids(bids, network_of(auction), rules, auction.months)
    held = terms_of(auction).base_loading(rules) if (bids.rows["side"] == "SELL").any() else None

    def accepted() -> pl.DataFrame:
        checked = CheckedRows(bids.file, bids.rows, list(bids.faults))
        others = [each for key, each in _standing_of(holder, auction).items() if key != name.casefold()]
        total = bids.rows.height + sum(
            each.table("rows").select(pl.len()).collect().item() for each in others
        )
        if total > limits.PARTICIPANT.bids:
            most = f"the most in one auction is {limits.PARTICIPANT.bids:,}"
            raise sources[0].error(f"{holder} would have {total:,} bids in all its portfolios, and {most}")
        if held is not None:
            check_offers(checked, held, bids_in(others))
        return checked.accepted()

    rows = accepted()
    replaces = name.casefold() in _standing_of(holder, auction)
    sides = {"Bids": rows.filter(side="BUY"), "Offers": rows.filter(side="SELL")}
    totals = (f"{side}: {part.height:,}, for {part['mw'].sum():,} MW." for side, part in sides.items())
    notes = [f"Portfolio {name} of {holder}" + (", replacing the earlier one." if replaces else "."), *totals]
    # Another portfolio may offer the same CRRs meanwhile, so they are counted again under the lock.
    return _of_holder(auction, holder, rows, notes, {"portfolio": name}, accepted)


def withdrawal(user: User, auction: str, name: str) -> Submission:
    row = {"account_holder": str(user.participant or ""), "portfolio": name}
    return Submission(WITHDRAWAL, [typed_table("withdrawal", [row], exact=row)], user, auction=auction)


def check_withdrawal(submission: Submission, sources: list[Source]) -> Checked:
    """Staff may also set a portfolio aside after the close, with a reason that its holder sees."""
    auction, rows = auction_named(submission.auction, submission), _one_row(sources, WITHDRAWALS)
    if submission.owner or not submission.reason:
        _require_open(auction, timezone.now())
    holder = _holder(submission, auction, rows["account_holder"][0])
    name = _portfolio_name(rows["portfolio"][0])

    def stands() -> None:
        if name.casefold() not in _standing_of(holder, auction):
            raise InputError(f"{holder} has no portfolio {name!r} in {auction}.")

    notes = [f"Portfolio {name} is withdrawn.", *filter(None, [submission.reason])]
    return _of_holder(auction, holder, rows, notes, {"portfolio": name}, stands)


def check_own_limit(submission: Submission, sources: list[Source]) -> Checked:
    auction = auction_named(submission.auction, submission)
    _require_open(auction, timezone.now())
    rows = _one_row(sources, OWN_LIMITS)
    holder, own = _holder(submission, auction, rows["account_holder"][0]), rows["own_limit"][0]
    limit = auction.limit_under(auction.credit_limits.filter(holder=holder).first())
    if own is not None and limit is not None and own > limit:
        raise InputError(f"${own:,} is above the credit limit of {holder}, ${limit:,}.")
    note = f"{holder} has no limit of its own." if own is None else f"{holder} limits itself to ${own:,}."
    return _of_holder(auction, holder, rows, [note], {})


def _standing_of(holder: Participant, auction: CrrAuction) -> dict[str, Input]:
    """By name, in any letter case."""
    mine = standing(Input.objects.filter(owner=holder), auction)
    return {each.options["portfolio"].casefold(): each for each in mine}


def _one_row(sources: list[Source], layout: Layout) -> pl.DataFrame:
    rows = read_table([one_file(sources)], layout)
    if rows.height != 1:
        raise sources[0].error(f"the table needs one row, and has {rows.height:,}")
    return rows.select(field.name for field in layout.fields)


def _portfolio_name(text: str) -> str:
    name = " ".join(text.split())
    if not (name.isprintable() and re.fullmatch(r"\w[^,/]{0,79}", name)):
        raise InputError(
            "A portfolio's name has up to 80 characters, a letter or digit first, and no , or /."
        )
    return name


def _holder(submission: Submission, auction: CrrAuction, code: str | None) -> Participant:
    """A participant acts for itself alone. Staff act for the holder that the file names."""
    if owner := submission.owner:
        if code and code.upper() != owner.code.upper():
            raise InputError(f"You act for {owner}, not {code[:64]}.")
        return owner
    holders = Participant.objects.filter(is_crr_account_holder=True, simulated=auction.simulated)
    if holder := holders.filter(code__iexact=code or "").first():
        return holder
    raise InputError(f"account_holder: {(code or '')[:64]!r} is not a registered Account Holder.")


def _require_open(auction: CrrAuction, arrived: datetime) -> None:
    if auction.state == State.DRAFT:
        raise InputError(f"{auction} has not been opened.")
    if auction.state == State.CANCELLED:
        raise InputError(f"{auction} was cancelled.")
    if auction.state != State.OPEN or arrived >= auction.bids_close:
        raise InputError(f"{auction} has closed.")
    if arrived < auction.bids_open:
        raise InputError(f"{auction} opens at {central_label(auction.bids_open)}.")


def _of_holder(
    auction: CrrAuction,
    holder: Participant,
    rows: pl.DataFrame,
    notes: list[str],
    options: dict[str, str],
    also: Callable[[], object] = lambda: None,
) -> Checked:
    """What arrived before the close is stored even after it. A clearing begun meanwhile is then stale."""

    def in_force() -> Input | None:
        """The last word on the portfolio of this name or, without a name, on the holder's own limit."""
        name, mine = options.get("portfolio", "").casefold(), Input.objects.filter(owner=holder)
        newest_first = changes_to(mine, auction).reverse()
        return next(
            (each for each in newest_first if each.options.get("portfolio", "").casefold() == name), None
        )

    return replace(checked_for(auction, rows, notes, also), owner=holder, options=options, in_force=in_force)
