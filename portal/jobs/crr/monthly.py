"""What all of a month's auctions leave together: holdings, and revenue for load."""

from datetime import date

from portal.intake.auction_results import Finished
from portal.intake.auctions import LOAD
from portal.intake.models import Input, InputQuerySet
from portal.jobs.job import Job, Outcome
from portal.participants.access import Topic
from portal.runs.models import Run
from settlements.clock import Period, operating_day
from settlements.crr.auction import with_monthly_hours
from settlements.crr.revenue import distribute
from settlements.results import Table
from settlements.rulebook import Rules


def _holdings(run: Run, _: Rules) -> Outcome:
    month = operating_day(run.period_start)
    finished = Finished.selling([month], run.simulated)
    return Outcome({"crr-holdings": Table(with_monthly_hours(finished.holdings()))}, finished.inputs)


def _revenue(run: Run, rules: Rules) -> Outcome:
    month = operating_day(run.period_start)
    load = _loads(run.simulated).filter(subject=run.subject).latest("id")
    finished = Finished.selling([month], run.simulated)
    auctions = [each for each in finished.auctions() if month in each.months()]
    zones = load.table("zones").collect() if "zones" in load.tables else None
    paid = distribute(auctions, month, load.rows(), zones, rules.rulebook)
    return Outcome({"crr-revenue": paid.revenue, "crr-revenue-shares": paid.shares}, [load, *finished.inputs])


HOLDINGS = Job("crr-holdings", Topic.CRR, _holdings)
REVENUE = Job("crr-revenue", Topic.CRR, _revenue)


def after_load(load: Input, reason: str) -> list[Run]:
    return [_request(REVENUE, operating_day(load.period_start), load.simulated, str(load.uid), reason)]


def after_auction(run: Run) -> None:
    reason = f"After {run.subject}. {run.reason}".strip()[:500]
    for month in sorted({day.replace(day=1) for day in run.period.days()}):
        _request(HOLDINGS, month, run.simulated, str(run.uid), reason)
        if _loads(run.simulated).filter(subject=f"{month:%Y-%m}").exists():
            _request(REVENUE, month, run.simulated, str(run.uid), reason)


def _loads(simulated: bool) -> InputQuerySet:
    return Input.objects.filter(kind=LOAD, simulated=simulated)


def _request(job: Job, month: date, simulated: bool, trigger: str, reason: str) -> Run:
    return job.request(
        f"{month:%Y-%m}", Period.of_month(month), simulated=simulated, trigger=trigger, reason=reason
    )
