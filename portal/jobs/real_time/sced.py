"""The binding run and its look-ahead. They are separate Runs, so a projection never delays a price."""

from dataclasses import asdict
from datetime import datetime

from portal.intake.conditions import conditions_of, forecasts_for, inputs_for
from portal.intake.models import Input
from portal.intake.networks import market_among, market_of, network_at
from portal.jobs.job import Job, Outcome
from portal.participants.access import Topic
from portal.runs.models import Run
from settlements.clock import SCED_INTERVAL, Period, central_label
from settlements.dispatch.inputs.catalog import OF_DISPATCH
from settlements.dispatch.sced import LOOK_AHEAD_INTERVALS, Start, dispatch_binding, look_ahead
from settlements.dispatch.snapshot import Snapshot, take_snapshot
from settlements.errors import InputError
from settlements.operations.past_hour import ancillary_capacity
from settlements.operations.security_summary import security_events
from settlements.rulebook import Rules

SOLVER_SECONDS = 240


def _dispatch(run: Run, rules: Rules) -> Outcome:
    time = run.period_start
    network = network_at(time, run.simulated)
    inputs = [network, *inputs_for(OF_DISPATCH, run.period, run.simulated)]
    if not any(each.kind == "load" for each in inputs) and _load_is_expected(network, time):
        raise InputError(f"Load is missing at {central_label(time)}. The run is repeated when it arrives.")
    binding = dispatch_binding(_snapshot(time, rules, inputs), SOLVER_SECONDS)
    handover = {
        "start": asdict(Start.after(binding)),
        "ancillary": ancillary_capacity(binding),
        "security": security_events(binding),
    }
    log = [f"Cost ${binding.cost:,.2f}/h by the case's curves.", *binding.notes, *binding.balance_notes()]
    return Outcome(binding, inputs, log, handover)


def _load_is_expected(network: Input, time: datetime) -> bool:
    """A bare case runs on its own load. Once load is being supplied, that would be a wrong price."""
    return Input.objects.filter(kind="load", simulated=network.simulated, period_start__lte=time).exists()


def _project(run: Run, rules: Rules) -> Outcome:
    binding = (
        Run.objects.filter(simulated=run.simulated)
        .latest_successes(SCED.kind, run.period)
        .get(run.period_start)
    )
    if binding is None or not binding.handover:
        raise InputError("There is no binding run to start from. Run SCED again for this interval.")
    ahead = Period(run.period_end, run.period_end + LOOK_AHEAD_INTERVALS * SCED_INTERVAL)
    inputs = [*binding.inputs.all(), *forecasts_for(ahead, run.simulated)]
    snapshot = _snapshot(run.period_start, rules, inputs)
    projected = look_ahead(snapshot, Start(**binding.handed_over()["start"]), seconds=SOLVER_SECONDS)
    return Outcome(projected, inputs, projected.notes)


def _snapshot(time: datetime, rules: Rules, inputs: list[Input]) -> Snapshot:
    return take_snapshot(market_among(inputs), time, rules, conditions_of(inputs))


def _describe_network(run: Run, _: Rules) -> Outcome:
    network = network_at(run.period_start, run.simulated)
    market = market_of(network)
    return Outcome(market, [network], market.warnings())


SCED = Job("sced", Topic.REAL_TIME, _dispatch)
LOOK_AHEAD = Job("look-ahead", Topic.REAL_TIME, _project)
NETWORK = Job("network", Topic.REAL_TIME, _describe_network)
