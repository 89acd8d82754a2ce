"""The Resources of the nodal scenario days. They are on no network, and registered for those days only."""

from dataclasses import dataclass

from settlements.simulation.world import QSES

A, B, C, D = QSES[:4]


@dataclass(frozen=True)
class Member:
    name: str
    qse: str
    kind: str
    lsl: float
    hsl: float
    offer: tuple[float, float]
    """In $/MWh, at its LSL and its HSL."""
    status: str = "ON"
    group: str | None = None
    train: str | None = None
    first_year: int = 2010
    start_om: float | None = None

    @property
    def node(self) -> str:
        return f"{self.train or self.group or self.name}_RN"


TRAIN_GAS = Member("SIM_TRAIN_GAS", A, "GEN", 110, 340, (24, 41), train="SIM_TRAIN")
TRAIN_STEAM = Member("SIM_TRAIN_STEAM", A, "GEN", 60, 180, (24, 41), train="SIM_TRAIN")
STEAM = Member("SIM_STEAM", A, "GEN", 60, 400, (44, 96))
WIND_EAST = Member("SIM_WIND_EAST", A, "IRR", 0, 180, (-20, -4), group="SIM_WIND_GROUP")
WIND_WEST = Member("SIM_WIND_WEST", A, "IRR", 0, 120, (-20, -4), group="SIM_WIND_GROUP")
PUMPS = Member("SIM_PUMPS", A, "CLR", 10, 80, (0, 0), "ONCLR", first_year=2013)
BATTERY = Member("SIM_BATTERY", A, "ESR", -50, 50, (15, 160), first_year=2015)
COAL = Member("SIM_COAL", B, "GEN", 220, 620, (21, 68))
PEAKER = Member("SIM_PEAKER", B, "GEN", 25, 90, (105, 150), "OFFQS", start_om=45)
LONE_WIND = Member("SIM_LONE_WIND", B, "IRR", 0, 200, (-18, -2))
RMR = Member("SIM_RMR", B, "GEN", 40, 160, (70, 110))
COGEN = Member("SIM_COGEN", C, "GEN", 50, 150, (26, 44))
DSR = Member("SIM_DSR", D, "GEN", 30, 120, (30, 52), "ONDSR")
CAST = (
    *(TRAIN_GAS, TRAIN_STEAM, STEAM, WIND_EAST, WIND_WEST, PUMPS, BATTERY),
    *(COAL, PEAKER, LONE_WIND, RMR, COGEN, DSR),
)
COGEN_OFFERS_FROM_HOUR = 8
"""It is a Qualifying Facility, and makes no offer for the night."""
