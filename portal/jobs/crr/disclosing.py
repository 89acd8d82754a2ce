"""Posts an auction's results, from its imported files or its reviewed clearing, and its PCRRs before it."""

import polars as pl

from portal.auctions.models import CrrAuction, State
from portal.intake.auction_results import cleared, deliveries, imported
from portal.intake.auctions import PCRRS
from portal.intake.models import Input
from portal.jobs.job import Job, Outcome
from portal.participants.access import Topic
from portal.postings.models import Provenance
from portal.runs.models import Run
from portal.storage.files import store
from settlements.clock import Period
from settlements.crr.result_zip import result_zip
from settlements.results import Table
from settlements.rulebook import Rules


def _disclose(run: Run, _: Rules) -> Outcome:
    if own := CrrAuction.objects.filter(name=run.subject, state=State.PUBLISHED).first():
        auction, inputs = cleared(own), list(Run.objects.get(pk=own.result["run"]).inputs.all())
    else:
        auction, inputs = imported(deliveries(run.simulated, run.subject))
    zips = {
        name: store("auctions", result_zip(auction, public=name == "public"), ".zip")
        for name in ("public", "whole")
    }
    return Outcome(auction, inputs, handover=zips, provenance=Provenance.COMPUTED if own else None)


DISCLOSE = Job("crr-disclose", Topic.CRR, _disclose, Provenance.IMPORTED)


def after_results(results: Input, reason: str) -> list[Run]:
    every = deliveries(results.simulated, results.subject)
    period = Period(min(each.period_start for each in every), max(each.period_end for each in every))
    trigger = str(results.uid)
    return [
        DISCLOSE.request(results.subject, period, simulated=results.simulated, trigger=trigger, reason=reason)
    ]


def _allocation(run: Run, _: Rules) -> Outcome:
    pcrrs = Input.objects.filter(kind=PCRRS, simulated=run.simulated, subject=run.subject).latest("id")
    return Outcome({"crr-pcrrs": Table(pcrrs.rows().sort(pl.all()))}, [pcrrs])


ALLOCATION = Job("crr-pcrrs", Topic.CRR, _allocation)


def after_pcrrs(pcrrs: Input, reason: str) -> list[Run]:
    trigger = str(pcrrs.uid)
    return [
        ALLOCATION.request(
            pcrrs.subject, pcrrs.period, simulated=pcrrs.simulated, trigger=trigger, reason=reason
        )
    ]
