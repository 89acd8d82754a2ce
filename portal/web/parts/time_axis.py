"""A chart's time axis. Plotly knows no zones, so a clock change would fold an hour or leave one empty."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import polars as pl

from settlements.clock import CENTRAL, CENTRAL_NAME, DAY, HOUR, Period, day_start, hour_start

_MOST_TICKS = 7
_HOURS_A_TICK = (1, 2, 3, 6, 12, 24)
_FULL_HEIGHT = {"yref": "paper", "y0": 0, "y1": 1}


@dataclass(frozen=True)
class TimeAxis:
    """It runs on its first time's offset throughout. Across a change, its ticks give the prevailing time."""

    first: datetime
    last: datetime

    @classmethod
    def over(cls, times: pl.Series) -> "TimeAxis":
        in_order = times.dt.convert_time_zone("UTC").drop_nulls().sort()
        return cls(in_order[0], in_order[-1])

    def places(self, times: pl.Series) -> list[str]:
        return (
            (times.dt.convert_time_zone("UTC") + _offset(self.first)).dt.strftime("%Y-%m-%d %H:%M").to_list()
        )

    def labels(self, times: pl.Series) -> list[str]:
        form = "%b %-d %H:%M %Z" if self.last - self.first > DAY else "%H:%M %Z"
        return times.dt.convert_time_zone(CENTRAL_NAME).dt.strftime(form).to_list()

    def layout(self) -> dict[str, Any]:
        title = f"Time ({self.first.astimezone(CENTRAL):%Z})"
        if not (changes := self._clock_changes()):
            axis: dict[str, Any] = {"type": "date", "title": {"text": title}}
            if self.first == self.last:  # Plotly would span a millisecond.
                axis["range"] = self.places(pl.Series([self.first - HOUR, self.last + HOUR]))
            return {"xaxis": axis, "shapes": []}
        ticks, form = self._ticks()
        axis = {
            "type": "date",
            "title": {"text": "Central Prevailing Time"},
            "tickvals": self.places(pl.Series(ticks)),
            "ticktext": [f"{tick.astimezone(CENTRAL):{form}}" for tick in ticks],
        }
        # Zoomed in, Plotly's own ticks take over, and static/chart.js gives the axis this title.
        return {"xaxis": axis, "shapes": list(map(self._marker, changes)), "meta": {"zoomed_title": title}}

    def shade_from(self, start: datetime, label: str) -> dict[str, Any]:
        x0, x1 = self.places(pl.Series([start, self.last]))
        return {
            "type": "rect",
            "x0": x0,
            "x1": x1,
            **_FULL_HEIGHT,
            "layer": "below",
            "fillcolor": "var(--sunken)",
            "line": {"width": 0},
            "label": {"text": label, "textposition": "top right"},
        }

    def _clock_changes(self) -> list[datetime]:
        """The first instant on each new offset."""
        days = map(Period.of_days, Period(self.first, self.last + HOUR).days())
        uneven = (day for day in days if _offset(day.start) != _offset(day.end))
        return [
            hour
            for day in uneven
            for before, hour in pairwise(day.steps(HOUR))
            if _offset(before) != _offset(hour) and self.first < hour <= self.last
        ]

    def _ticks(self) -> tuple[list[datetime], str]:
        """With the format of their text."""
        span = self.last - self.first
        for step in _HOURS_A_TICK:
            if span <= _MOST_TICKS * step * HOUR:
                hours = Period(hour_start(self.first), self.last + HOUR).steps(HOUR)
                ticks = [each for each in hours if each.astimezone(CENTRAL).hour % step == 0]
                return ticks, "%H:%M %Z<br>%b %d"
        days = Period(self.first, self.last).days()[1:]
        return [day_start(day) for day in days[:: len(days) // _MOST_TICKS + 1]], "%b %d<br>%Y"

    def _marker(self, change: datetime) -> dict[str, Any]:
        [place] = self.places(pl.Series([change]))
        text = "Clocks go forward" if _offset(change) > _offset(change - HOUR) else "Clocks go back"
        return {
            "type": "line",
            "x0": place,
            "x1": place,
            **_FULL_HEIGHT,
            "line": {"color": "var(--edge)", "width": 1, "dash": "dot"},
            "label": {
                "text": text,
                "textposition": "end",
                "yanchor": "bottom",
                "textangle": 0,
                "font": {"size": 10},
            },
        }


def _offset(moment: datetime) -> timedelta:
    return moment.astimezone(CENTRAL).utcoffset() or timedelta()
