"""Clears a closed auction. Nothing is posted: the result waits for staff to review and publish it."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import polars as pl

from portal.auctions.models import CreditLimit, CrrAuction, State
from portal.intake import auctions, portfolios
from portal.intake.auction_results import Finished
from portal.intake.models import Input
from portal.jobs.job import Job, Outcome
from portal.participants.access import Topic
from portal.runs.models import Run
from portal.storage.files import store_table
from settlements.crr.conduct import conduct
from settlements.crr.credit import LIMIT_SCHEMA
from settlements.crr.summary import summary
from settlements.errors import InputError
from settlements.rulebook import Rules

CLEARABLE = (State.CLOSED, State.CLEARED)
_PROGRESS_SECONDS = 2


@dataclass(frozen=True)
class Basis:
    """All that a clearing depends on. One whose basis has since changed is not published."""

    inputs: list[Input]
    portfolios: list[Input]
    limits: pl.DataFrame
    digest: str

    @classmethod
    def of(cls, auction: CrrAuction) -> "Basis":
        standing = portfolios.standing(Input.objects.all(), auction)
        own = portfolios.own_limits(Input.objects.all(), auction)
        finished = Finished.selling(auction.months, auction.simulated)
        supplied = (
            auctions.latest(auction, kind) for kind in (auctions.NETWORK, auctions.PCRRS, auctions.ADDERS)
        )
        inputs = [*filter(None, supplied), *standing, *own, *finished.inputs]
        limits = _limits(auction, standing, own)
        facts = [
            sorted(each.pk for each in inputs),
            [each.pk for each in finished.published],
            auction.capacity_pct,
            limits.rows(),
            auctions.rules_of(auction).record(),
        ]
        digest = hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()
        return cls(inputs, standing, limits, digest)


def _limits(auction: CrrAuction, standing: list[Input], own: list[Input]) -> pl.DataFrame:
    given: dict[int | None, CreditLimit] = {each.holder_id: each for each in auction.credit_limits.all()}
    lower = {each.owner_id: each.rows()["own_limit"][0] for each in own}
    rows = []
    for pk, code in {each.owner_id: str(each.owner) for each in standing}.items():
        limit = given.get(pk)
        party = limit.counter_party.upper() if limit and limit.counter_party else None
        rows.append((code, party, auction.limit_under(limit), lower.get(pk)))
    return pl.DataFrame(rows, LIMIT_SCHEMA, orient="row").sort("account_holder")


def _clear(run: Run, rules: Rules) -> Outcome:
    auction = CrrAuction.objects.get(name=run.subject)
    if auction.state not in CLEARABLE:
        raise InputError(f"{auction} is {auction.state}. Only a closed auction is cleared.")
    basis, adders = Basis.of(auction), auctions.latest(auction, auctions.ADDERS)
    terms = auctions.terms_of(auction, with_contingencies=True)
    terms = replace(terms, limits=basis.limits, adders=adders.rows() if adders else None)
    result = conduct(terms, portfolios.bids_in(basis.portfolios), rules, _progress(run))
    lines = [*summary(result, rules), *terms.network.outages.warnings()]
    tables = {name: store_table("auctions", rows) for name, rows in result.tables.items()}
    return Outcome({}, basis.inputs, lines, {"basis": basis.digest, "tables": tables, "summary": lines})


CLEAR = Job("crr-clear", Topic.CRR, _clear)


def _progress(run: Run) -> Callable[[str], None]:
    """The Run's log shows the latest line until it finishes."""
    shown = -float("inf")

    def show(line: str) -> None:
        nonlocal shown
        if time.monotonic() - shown > _PROGRESS_SECONDS:
            shown = time.monotonic()
            Run.objects.filter(pk=run.pk, lease=run.lease).update(log=line)

    return show


def keep_for_review(run: Run) -> None:
    waiting = CrrAuction.objects.filter(name=run.subject, state__in=CLEARABLE)
    waiting.update(state=State.CLEARED, result=run.handed_over() | {"run": run.pk})
