"""What the example market's QSEs and operator file for each Operating Day."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
import polars as pl

from settlements.clock import DAY, HOUR, Period
from settlements.formats.sources import Source
from settlements.simulation import weather
from settlements.simulation.files import Rows, csv_file
from settlements.simulation.times import in_seconds
from settlements.simulation.world import RULEBOOK, World

_CATEGORIES = {
    "nuclear": "NUCLEAR",
    "coal": "COAL",
    "ng": "GAS",
    "hydro": "HYDRO",
    "wind": "WIND",
    "solar": "SOLAR",
}
_FEWEST_FOR_ROLES = 12
_COMPETITIVE_KV = 300
DERATE_STARTS, DERATE_ENDS = 6 * HOUR, 18 * HOUR
"""Into each day."""


@dataclass(frozen=True, eq=False)
class Plans:
    world: World

    @cached_property
    def flexible(self) -> list[int]:
        """Thermal units with room to move, cheapest first. A small market gives none of them a role."""
        units = self.world.market.units
        able = np.flatnonzero(
            units.in_service & ~self.world.renewable & (units.hsl - units.lsl > 50)
        ).tolist()
        able.sort(key=lambda unit: float(units.marginal_cost(unit, units.hsl[[unit]])[0]))
        return able if len(able) >= _FEWEST_FOR_ROLES else []

    @cached_property
    def cop(self) -> Rows:
        """The cheapest has an Output Schedule, the two dearest hold Non-Spin, and some others reserves."""
        units = self.world.market.units
        plans: Rows = [
            {"resource": name, "status": "ON" if on else "OUT", "hsl": hsl, "lsl": lsl}
            | dict.fromkeys(("reg_up", "reg_down", "rrs", "non_spin"), 0.0)
            for name, on, hsl, lsl in zip(units.name, units.in_service, units.hsl, units.lsl, strict=True)
        ]
        for place, unit in enumerate(self.flexible):
            room, from_dearest = units.hsl[unit] - units.lsl[unit], len(self.flexible) - place
            if place == 0:
                plans[unit] |= {"status": "ONOS", "non_spin": round(0.2 * room)}
            elif from_dearest <= 2:
                plans[unit] |= {"status": ("OFFNS", "ON")[from_dearest - 1], "non_spin": round(0.4 * room)}
            elif place % 4 == 3:
                plans[unit] |= {
                    "status": "ONREG",
                    "reg_up": round(0.03 * room),
                    "reg_down": round(0.03 * room),
                }
            elif place % 4 == 1:
                plans[unit] |= {"rrs": round(0.08 * room)}
        return plans

    def files(self, day: date) -> dict[str, Source]:
        """By kind of input. Offers come last."""
        period = Period.of_days(day)
        span = {"start": period.start, "end": period.end}
        [gas] = weather.wander(self.world.seed, "gas", in_seconds([period.start]), (90, 700))
        branches = self.world.market.branch_table
        backbone = branches.filter(pl.min_horizontal("from_kv", "to_kv") > _COMPETITIVE_KV)["element"]
        whole_day: dict[str, Rows] = {
            "resource-parameters": self._parameters(),
            "fuel-prices": [{"fip": round(3 + 0.6 * float(gas), 2), "fop": 15.0}],
            "competitive-constraints": [{"element": name} for name in backbone[::2]],
            "cop": self.cop,
            "output-schedules": [
                {"resource": plan["resource"], "mw": plan["hsl"] - plan["non_spin"]}
                for plan in self.cop
                if plan["status"] == "ONOS"
            ],
            "offers": self._offers(day),
        }
        tables = self._forecasts(period) | self._events(period)
        tables |= {kind: [span | row for row in rows] for kind, rows in whole_day.items()}
        return {kind: csv_file(kind, rows) for kind, rows in tables.items() if rows}

    def _parameters(self) -> Rows:
        units = self.world.market.units
        return [
            {
                "resource": name,
                "category": _CATEGORIES.get(fuel, "OTHER"),
                "commercial_date": date(1990 + n % 25, 6, 1),
            }
            for n, (name, fuel) in enumerate(zip(units.name, units.fuel, strict=True))
        ]

    def _offers(self, day: date) -> Rows:
        """Marginal cost with a markup, and reserves priced by the rules. One wind unit makes no offer."""
        units, rules, rows = self.world.market.units, RULEBOOK.on(day), Rows()
        cap, floor = rules.value("SWCAP"), rules.value("OFFER_FLOOR")
        silent = [n for n, fuel in enumerate(units.fuel) if fuel == "wind"][-1:]
        for unit, plan in enumerate(self.cop):
            if plan["status"] in ("OUT", "ONOS") or unit in silent:
                continue
            top = plan["hsl"] - plan["reg_up"] - plan["rrs"]
            free = top - plan["non_spin"] * (plan["status"] == "ON")
            mw = np.linspace(plan["lsl"], free, 4)
            cost = units.marginal_cost(unit, mw)
            markup = weather.random(self.world.seed, plan["resource"], str(day)).uniform(0, 0.06, 4).cumsum()
            least = rules.value("NON_SPIN_FLOOR_OFF_LINE") if plan["status"] == "OFFNS" else floor
            price = np.clip(np.maximum.accumulate(cost + np.abs(cost) * markup), least, cap).round(2)
            points = list(zip(mw.tolist(), price.tolist(), strict=True))
            if free < top:
                points += [
                    (each, max(price[-1], rules.value("NON_SPIN_FLOOR_ON_LINE"))) for each in (free, top)
                ]
            if top < plan["hsl"]:
                points += [(top, cap), (plan["hsl"], cap)]
            rows += [{"resource": plan["resource"], "mw": x, "price": y} for x, y in points]
        return rows

    def _forecasts(self, period: Period) -> dict[str, Rows]:
        """Each hour's forecast is the load in the middle of it. Here the Weather Zones are the Load Zones."""
        load = self.world.load([hour + HOUR / 2 for hour in period.steps(HOUR)])
        hourly = load.with_columns(pl.col("time") - HOUR / 2)
        zones = hourly.select("time", "mw", weather_zone=pl.col("load_zone").str.strip_prefix("LZ_"))
        return {"load-forecast": hourly.to_dicts(), "weather-zone-forecast": zones.to_dicts()}

    def _events(self, period: Period) -> dict[str, Rows]:
        """The same kinds of event recur through the day, so that any six hours show each of them."""
        market, rng = self.world.market, weather.random(self.world.seed, "events", str(period.start))
        units, branches = market.units, market.grid.branches
        blocks = [{"start": start + HOUR, "end": start + 2 * HOUR} for start in period.steps(6 * HOUR)]
        blocks = [block for block in blocks if block["end"] <= period.end]
        day = {"start": period.start, "end": period.end}
        area = str(rng.choice(sorted(set(market.grid.buses.area))))
        events: dict[str, Rows] = {
            "weather": [
                day | {"area": area, "condition": "High wind", "description": "Simulated gusts to 45 mph"}
            ]
        }
        if not self.flexible:
            return events
        flows = self.world.dispatch(period.start + DAY / 2).flows[:, 0]
        idle = np.argmin(np.abs(flows))
        middling, dear = self.flexible[len(self.flexible) // 4 * 2], self.derated
        override = {"resource": units.name[middling], "hdl": round(0.8 * units.hsl[middling]), "ldl": None}
        return events | {
            "transmission-outages": [
                {"start": period.start + 8 * HOUR, "end": period.start + 16 * HOUR}
                | {"element": branches.name[idle], "reason": "Simulated maintenance"}
            ],
            "operator-constraints": [
                block | tie for block in blocks for tie in self._export_limit(block["start"])
            ],
            "overrides": [block | override | {"comment": "Simulated voltage support"} for block in blocks],
            "rmr": [
                block | {"resource": units.name[dear], "mw": round(0.3 * units.hsl[dear])} for block in blocks
            ],
            "resource-outages": [
                {"start": period.start + DERATE_STARTS, "end": period.start + DERATE_ENDS}
                | {"resource": units.name[dear], "mw": self.derate_mw}
            ],
        }

    def _export_limit(self, time: datetime) -> Rows:
        """The ties of the area that exports most, held a little below what they would carry."""
        grid, flows = self.world.market.grid, self.world.dispatch(time).flows[:, 0]
        areas = np.array(grid.buses.area)
        outward = [
            (areas[grid.branches.start] == area).astype(int) - (areas[grid.branches.end] == area)
            for area in np.unique(areas)
        ]
        ties = max(outward, key=lambda signs: float(signs @ flows))
        limit = {
            "name": "EXPORT",
            "limit": round(0.9 * (ties @ flows)),
            "comment": "Simulated stability limit",
        }
        return [
            limit | {"element": grid.branches.name[n], "coefficient": ties[n]} for n in np.flatnonzero(ties)
        ]

    @property
    def derated(self) -> int:
        """The third dearest unit, which loses `derate_mw` for part of each day."""
        return self.flexible[-3]

    @property
    def derate_mw(self) -> float:
        units = self.world.market.units
        return float(round(0.25 * (units.hsl[self.derated] - units.lsl[self.derated])))
