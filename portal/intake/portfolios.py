"""The portfolios and own limits that stand in an auction, of all that Account Holders have submitted."""

from collections.abc import Iterable

import polars as pl

from portal.auctions.models import CrrAuction
from portal.intake.models import Input, InputQuerySet
from settlements.crr.bids import NO_BIDS

PORTFOLIO, WITHDRAWAL, OWN_LIMIT = "crr-portfolio", "crr-withdrawal", "crr-own-limit"


def changes_to(inputs: InputQuerySet, auction: CrrAuction) -> InputQuerySet:
    """Portfolios, withdrawals and own limits, oldest first."""
    own = inputs.filter(
        subject=auction.name, simulated=auction.simulated, kind__in=[PORTFOLIO, WITHDRAWAL, OWN_LIMIT]
    )
    return own.select_related("owner", "submitted_by").order_by("id")


def standing(inputs: InputQuerySet, auction: CrrAuction) -> list[Input]:
    """Each holder's latest portfolio of each name, unless it was withdrawn."""
    return standing_after(changes_to(inputs, auction).exclude(kind=OWN_LIMIT))


def standing_after(changes: Iterable[Input]) -> list[Input]:
    """Of portfolios and withdrawals, oldest first, in any auctions of one series."""
    last = {(each.subject, each.owner_id, each.options["portfolio"].casefold()): each for each in changes}
    return [each for each in last.values() if each.kind == PORTFOLIO]


def own_limits(inputs: InputQuerySet, auction: CrrAuction) -> list[Input]:
    """Each holder's latest."""
    return list({each.owner_id: each for each in changes_to(inputs, auction).filter(kind=OWN_LIMIT)}.values())


def bids_in(portfolios: list[Input]) -> pl.DataFrame:
    """Under the register's names, in an order that does not depend on when they came."""
    parts = [
        each.rows().with_columns(
            account_holder=pl.lit(str(each.owner)), portfolio=pl.lit(each.options["portfolio"])
        )
        for each in portfolios
    ]
    rows = pl.concat([NO_BIDS.with_columns(portfolio=pl.lit("")), *parts])
    return rows.sort("account_holder", "portfolio", maintain_order=True)
