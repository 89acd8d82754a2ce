"""What is posted at the start of each hour about the hours ahead: 6.3.2(3)(a), (b) and (e)."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property

import numpy as np
import polars as pl

from settlements.clock import DAY, HOUR, INSTANT, SCED_INTERVAL, Period, operating_day
from settlements.dispatch.inputs.resources import INTERMITTENT, RESOURCE_OUTAGES, categories_at
from settlements.dispatch.inputs.system import FORECAST_HORIZON, LOAD_FORECAST, WEATHER, WEATHER_ZONE_FORECAST
from settlements.dispatch.inputs.table import UNTIL_REPLACED, Conditions
from settlements.dispatch.inputs.transmission import TRANSMISSION_OUTAGES, branches_out_at
from settlements.dispatch.market import Market
from settlements.network.topology import without_branches
from settlements.results import Table

SYSTEM = "SYSTEM"


@dataclass(frozen=True, eq=False)
class Outlook:
    market: Market
    hour: datetime
    conditions: Conditions

    @property
    def two_days(self) -> Period:
        """The current Operating Day and the next."""
        today = operating_day(self.hour)
        return Period.of_days(today, today + DAY)

    @property
    def week(self) -> Period:
        return Period(self.hour, self.hour + FORECAST_HORIZON)

    def transmission_outages(self) -> Table:
        if not self.conditions.has(TRANSMISSION_OUTAGES):
            return self._issued(None, "No transmission outage has been entered for these hours.")
        outages = self.conditions.during(TRANSMISSION_OUTAGES, Period(self.hour, self.two_days.end))
        rows = outages.filter(~pl.col("in_service")).with_columns(
            state=pl.when(pl.col("start") <= self.hour).then(pl.lit("out")).otherwise(pl.lit("expected")),
            end=pl.when(pl.col("end") < UNTIL_REPLACED).then("end"),
        )
        return self._issued(rows.sort("start", "element"))

    def system_conditions(self) -> Table:
        if not self.conditions.has(WEATHER):
            return self._issued(None, "No weather has been supplied for these hours.")
        rows = self.conditions.during(WEATHER, Period(self.hour, self.two_days.end))
        return self._issued(rows.filter(~pl.col("cancelled")).sort("start", "area", "condition"))

    def load_forecasts(self) -> Table:
        zones = self._hourly_forecast.filter(pl.col("hour_start") >= self.hour)
        if zones.is_empty():
            return self._issued(None, "No load forecast covers a whole hour of the coming week.")
        whole = zones.filter(pl.len().over("hour_start") == len(self.market.zone_loads()))
        total = whole.group_by("hour_start").agg(load_zone=pl.lit(SYSTEM), mw=pl.sum("mw"))
        return self._issued(pl.concat([zones, total]).sort("hour_start", "load_zone"))

    def weather_zone_forecasts(self) -> Table:
        if not self.conditions.has(WEATHER_ZONE_FORECAST):
            return self._issued(None, "No Weather Zone forecast has been supplied for the coming week.")
        zones = (
            self.conditions.rows(WEATHER_ZONE_FORECAST)
            .filter(pl.col("time").is_between(self.week.start, self.week.end, closed="left"))
            .unique(["time", "weather_zone", "model"], keep="last", maintain_order=True)
        )
        # Where deliveries disagree about the model in use, the later one wins.
        latest = pl.col("in_use") & (pl.col("in_use").cum_sum(reverse=True) == 1)
        zones = zones.with_columns(latest.over("time", "weather_zone")).rename({"time": "hour_start"})
        whole = zones.filter(pl.len().over("hour_start", "model") == pl.col("weather_zone").n_unique())
        total = whole.group_by("hour_start", "model").agg(
            pl.sum("mw"), pl.col("in_use").all(), weather_zone=pl.lit(SYSTEM)
        )
        return self._issued(
            pl.concat([zones, total], how="diagonal").sort("hour_start", "model", "weather_zone")
        )

    def resource_outage_capacity(self) -> Table:
        if not self.conditions.has(RESOURCE_OUTAGES):
            return self._issued(None, "No Resource outage has been entered for the coming week.")
        units = self.market.units
        fleet = pl.DataFrame(
            {
                "resource": units.name,
                "load_zone": self.market.zone_of_bus[units.bus],
                "irr": np.isin(categories_at(units, self.hour, self.conditions), INTERMITTENT),
            }
        )
        hours, new = _hours(self.week), pl.col("new_equipment")
        out = (
            self.conditions.during(RESOURCE_OUTAGES, self.week)
            .join_where(
                hours, pl.col("start") < pl.col("hour_start") + HOUR, pl.col("end") > pl.col("hour_start")
            )
            .sort("mw")
            .unique(["hour_start", "resource"], keep="last")
            .join(fleet, on="resource")
            .group_by("hour_start", "load_zone")
            .agg(
                resource_mw=pl.col("mw").filter(~new & ~pl.col("irr")).sum(),
                irr_mw=pl.col("mw").filter(~new & pl.col("irr")).sum(),
                new_equipment_mw=pl.col("mw").filter(new).sum(),
            )
        )
        every = hours.join(fleet.select(pl.col("load_zone").unique()), how="cross")
        return self._issued(every.join(out, on=every.columns, how="left").fill_null(0.0).sort(every.columns))

    def load_distribution_factors(self) -> Table:
        """A bus that an outage cuts off at the start of an hour has no share in it."""
        buses = self.market.grid.buses
        loaded = buses.load_mw > 0
        labels = pl.DataFrame({"bus": buses.number[loaded], "load_zone": self.market.zone_of_bus[loaded]})
        energised = cache(lambda out: without_branches(self.market.grid, out).buses.energised)
        hours = _hours(self.two_days)
        outages = [branches_out_at(hour, self.conditions) for hour in hours["hour_start"]]
        load = [buses.load_mw[loaded] * energised(out)[loaded] for out in outages]
        rows = (
            hours.join(labels, how="cross", maintain_order="left_right")
            .with_columns(load=np.ravel(load))
            .with_columns(
                factor=(pl.col("load") / pl.sum("load").over("hour_start", "load_zone")).fill_nan(0.0)
            )
            .join(self._hourly_forecast, on=["hour_start", "load_zone"], how="left", maintain_order="left")
        )
        return self._issued(rows.with_columns(pl.col("mw") * pl.col("factor")))

    @cached_property
    def _hourly_forecast(self) -> pl.DataFrame:
        """The mean over each hour's twelve intervals, where all have a forecast."""
        if not self.conditions.has(LOAD_FORECAST):
            return pl.DataFrame(schema={"hour_start": INSTANT, "load_zone": pl.String, "mw": pl.Float64})
        forecast = self.conditions.rows(LOAD_FORECAST).unique(["time", "load_zone"], keep="last").sort("time")
        moments = pl.Series("moment", self.week.steps(SCED_INTERVAL), INSTANT).to_frame()
        zones = pl.DataFrame({"load_zone": list(self.market.zone_loads())}, {"load_zone": pl.String})
        held = (
            moments.join(zones, how="cross", maintain_order="left")
            .join_asof(forecast, left_on="moment", right_on="time", by="load_zone", check_sortedness=False)
            .filter(pl.col("moment") - pl.col("time") < LOAD_FORECAST.hold)
        )
        hours = held.group_by(pl.col("moment").dt.truncate(HOUR).alias("hour_start"), "load_zone")
        return hours.agg(pl.mean("mw"), pl.len()).filter(len=HOUR // SCED_INTERVAL).drop("len")

    def _issued(self, rows: pl.DataFrame | None, *notes: str) -> Table:
        return Table(None if rows is None else rows.with_columns(issued=pl.lit(self.hour)), notes)


def _hours(period: Period) -> pl.DataFrame:
    return pl.Series("hour_start", period.steps(HOUR), INSTANT).to_frame()
