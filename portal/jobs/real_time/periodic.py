"""The Runs of each quarter hour, hour and month, and of Non-Spin instructions."""

import polars as pl

from portal.intake.conditions import conditions_of, inputs_for
from portal.intake.models import Input
from portal.intake.networks import first_network, market_of, network_at
from portal.jobs.job import Job, Outcome
from portal.jobs.real_time.posted import posted_rows
from portal.jobs.real_time.sced import SCED
from portal.participants.access import Topic
from portal.runs.models import Run
from settlements.clock import HOUR, INSTANT, SCED_INTERVAL, Period, central_label
from settlements.dispatch.inputs import resources, system
from settlements.dispatch.inputs.non_spin import NON_SPIN
from settlements.dispatch.inputs.transmission import TRANSMISSION_OUTAGES
from settlements.operations import non_spin, past_hour
from settlements.operations.accuracy import projection_errors
from settlements.operations.outlook import Outlook
from settlements.operations.prices import settlement_point_prices
from settlements.operations.security_summary import FAILED_RUN, summarise
from settlements.results import Table
from settlements.rulebook import Rules


def _settle(run: Run, rules: Rules) -> Outcome:
    lmps, lambdas, load = (
        posted_rows(slug, run.period, run.simulated) for slug in ("lmps", "system-lambda", "zone-load")
    )
    return Outcome(
        {"settlement-point-prices": settlement_point_prices(run.period, lmps, lambdas, load, rules)}, []
    )


def _look_back(run: Run, rules: Rules) -> Outcome:
    hour, simulated = run.period, run.simulated
    solved = Run.objects.filter(simulated=simulated).latest_successes(SCED.kind, hour)
    handed = {time: each.handed_over() for time, each in solved.items() if each.handover}
    capacity = [(time, *total) for time in sorted(handed) for total in handed[time]["ancillary"].items()]
    asked = Run.objects.filter(kind=SCED.kind, simulated=simulated).starting_in(hour)
    failed = sorted(set(asked.values_list("period_start", flat=True)) - solved.keys())
    events = [(int(time.timestamp()), event) for time in sorted(handed) for event in handed[time]["security"]]
    events += [(int(time.timestamp()), FAILED_RUN) for time in failed]
    gaps = tuple(f"SCED failed at {central_label(time)}." for time in failed)

    instructed = Period(hour.start - non_spin.LAST_LIMIT, hour.end - non_spin.LAST_LIMIT)
    judged = Period(instructed.start, hour.end + SCED_INTERVAL)
    inputs = list(inputs_for([resources.RMR], past_hour.day_so_far(hour), simulated))
    if orders := list(Input.objects.filter(kind=NON_SPIN.name, simulated=simulated).overlapping(judged)):
        inputs += [*orders, *inputs_for([resources.RESOURCE_STATE, resources.COP], judged, simulated)]
    conditions = conditions_of(inputs)
    answers = non_spin.performance(instructed, conditions, rules)
    tables = {
        "hourly-shadow-prices": Table(posted_rows("shadow-prices", hour, simulated), gaps),
        "ancillary-capacity": Table(
            pl.DataFrame(
                capacity, {"run_time": INSTANT, "capacity": pl.String, "mw": pl.Float64}, orient="row"
            ),
            gaps,
        ),
        "system-demand": past_hour.system_demand(hour, posted_rows("system-lambda", hour, simulated)),
        "rmr-deployed": past_hour.rmr_deployed(hour, conditions),
        "non-spin-performance": Table(answers.with_columns(judged_at=pl.col("time") + non_spin.LAST_LIMIT)),
    }
    return Outcome(tables, inputs, handover={"security": events})


def _look_forward(run: Run, rules: Rules) -> Outcome:
    hour, simulated = run.period, run.simulated
    first = first_network(simulated)
    network = network_at(max(hour.start, first.period_start if first else hour.start), simulated)
    week = Period(hour.start, hour.start + system.FORECAST_HORIZON)
    ahead = [system.WEATHER, system.LOAD_FORECAST, system.WEATHER_ZONE_FORECAST, resources.RESOURCE_OUTAGES]
    inputs = [
        # Load distribution factors go back to the start of the day.
        *inputs_for([TRANSMISSION_OUTAGES], Period(past_hour.day_so_far(hour).start, week.end), simulated),
        *inputs_for(ahead, week, simulated),
        *inputs_for([resources.COP, resources.RESOURCE_PARAMETERS], hour, simulated),
    ]
    market, conditions = market_of(network), conditions_of(inputs)
    outlook = Outlook(market, hour.start, conditions)
    tables = {
        "transmission-outages": outlook.transmission_outages(),
        "system-conditions": outlook.system_conditions(),
        "load-forecasts": outlook.load_forecasts(),
        "weather-zone-forecasts": outlook.weather_zone_forecasts(),
        "resource-outage-capacity": outlook.resource_outage_capacity(),
        "load-distribution-factors": outlook.load_distribution_factors(),
        "non-spin-standing": Table(non_spin.standing_deployments(market, hour, conditions, rules)),
    }
    return Outcome(tables, [network, *inputs])


def _score_projections(run: Run, _: Rules) -> Outcome:
    since = Period(run.period_start - HOUR, run.period_end)
    projected, binding = (posted_rows(slug, since, run.simulated) for slug in ("projected-lmps", "lmps"))
    return Outcome({"projection-errors": Table(projection_errors(run.period, projected, binding))}, [])


def _summarise_month(run: Run, _: Rules) -> Outcome:
    hours = Run.objects.filter(simulated=run.simulated).latest_successes(PAST_HOUR.kind, run.period)
    events = (event for each in hours.values() for event in each.handed_over()["security"])
    every = len(run.period.steps(HOUR))
    notes = []
    if hours and len(hours) < every:
        notes.append(
            f"It covers {len(hours)} of the month's {every} hours, to {central_label(max(hours) + HOUR)}."
        )
    return Outcome({"security-summary": Table(summarise(events), tuple(notes))}, [])


def _instruct(run: Run, _: Rules) -> Outcome:
    inputs = list(Input.objects.filter(kind=NON_SPIN.name, simulated=run.simulated).overlapping(run.period))
    given = non_spin.instructions(run.period, conditions_of(inputs))
    adjusted = given.drop_nulls("adjusted_until")
    return Outcome(
        {"non-spin-instructions": Table(given), "output-schedule-adjustments": Table(adjusted)}, inputs
    )


SETTLEMENT_PRICES = Job("settlement-prices", Topic.REAL_TIME, _settle)
PAST_HOUR = Job("past-hour", Topic.REAL_TIME, _look_back)
OUTLOOK = Job("outlook", Topic.REAL_TIME, _look_forward)
PROJECTION_ERRORS = Job("projection-errors", Topic.REAL_TIME, _score_projections)
SECURITY_SUMMARY = Job("security-summary", Topic.REAL_TIME, _summarise_month)
INSTRUCT = Job("non-spin", Topic.REAL_TIME, _instruct)
