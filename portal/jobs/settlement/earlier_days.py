"""The stored deliveries of the days before a settled one, for an event that began then."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from portal.intake import fleets
from portal.intake.expiry import Expired
from portal.intake.models import Input, InputQuerySet
from settlements.charges.look_back import listed_then
from settlements.clock import DAY, SETTLEMENT_INTERVAL, Period
from settlements.performance.fleet import Fleet


def deliveries_for(day: date, inputs: InputQuerySet) -> InputQuerySet:
    """A Base Point may have held since the day before, and the next one ends the last SCED interval."""
    period = Period.of_days(day)
    near = Period(period.start - DAY, period.end + SETTLEMENT_INTERVAL)
    return inputs.filter(kind=fleets.DELIVERY).overlapping(near).order_by("id")


@dataclass(frozen=True, eq=False)
class EarlierDays:
    today: pl.DataFrame
    """The Resources of the day that is settled."""
    simulated: bool
    read: set[Input] = field(default_factory=set)

    def fleet_on(self, day: date, with_telemetry: bool) -> Fleet | None:
        inputs = list(deliveries_for(day, Input.objects.filter(simulated=self.simulated)))
        self.read.update(inputs)
        listed = fleets.resources_on(fleets.registered_resources(inputs), day, self.simulated)
        resources = listed_then(listed.filter(~pl.col("estimate")), day, self.today)
        try:
            return fleets.fleet_with(resources, inputs, day if with_telemetry else None)
        except Expired:
            return None
