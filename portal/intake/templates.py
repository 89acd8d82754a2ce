"""A blank file for each table of each kind of input, made from the layout that reads it."""

from dataclasses import dataclass

from portal.intake import (
    auctions,
    bidding,
    gredp_requests,
    notices,
    portfolios,
    registrations,
    statement_requests,
)
from settlements.charges import files as settlement_files
from settlements.charges import layouts as settlement
from settlements.crr import bids, credit, prior_rights, result_files, revenue
from settlements.crr.network import POINTS
from settlements.dispatch.inputs.catalog import TABLES
from settlements.formats.layout import Field, Layout
from settlements.operations import ercot_layouts as ercot
from settlements.operations.prices import PRICE_CORRECTIONS
from settlements.performance import layouts as gredp

_CASE = """\
function mpc = network
% An invented MATPOWER case. Replace its rows with your network's.
mpc.version = '2';
mpc.baseMVA = 100;

% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3   0 0 0 0 1 1 0 345 1 1.1 0.9;
  2 2   0 0 0 0 1 1 0 345 1 1.1 0.9;
  3 1 150 0 0 0 1 1 0 345 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 0 0 0 0 1 100 1 300 0;
  2 0 0 0 0 1 100 1 300 0;
];
mpc.gen_name = {'UNIT_1'; 'UNIT_2'};

% fbus tbus r x b rateA rateB rateC ratio angle status
mpc.branch = [
  1 2 0 0.1 0 200 250 0 0 0 1;
  1 3 0 0.1 0 200 250 0 0 0 1;
  2 3 0 0.1 0 200 250 0 0 0 1;
];

% model startup shutdown n c1 c0
mpc.gencost = [
  2 0 0 2 20 0;
  2 0 0 2 35 0;
];
"""
_CHANGE_TABLE = """\
function chgtab = contingencies
% Invented branch outages. Rows that share a label are one contingency; row counts the case's branches from 1.
define_constants;

% label prob table row col chgtype newval
chgtab = [
  1 0 CT_TBRCH 1 BR_STATUS CT_REP 0;
];
"""
_HOLDS = {"text": "Text", "number": "A number", "time": "A date and time", "date": "A date"}


@dataclass(frozen=True)
class Column:
    header: str
    field: Field

    @property
    def is_flag(self) -> bool:
        return "true" in self.field.choices

    @property
    def holds(self) -> str:
        field = self.field
        if field.choices:
            return "Y or N" if self.is_flag else f"One of {', '.join(field.choices)}"
        parts = ["A whole number" if field.decimals == 0 else _HOLDS[field.kind]]
        parts += [f"from {field.minimum:g} up"] if field.minimum is not None else []
        return ", ".join(parts + [f"to {field.decimals} decimals"] * bool(field.decimals))


@dataclass(frozen=True)
class Template:
    name: str
    """The file's. Where a kind has several tables, the name often says which one a file is."""
    about: str = ""
    columns: tuple[Column, ...] = ()
    text: str = ""
    """In place of columns, for a file that is no table."""

    @property
    def data(self) -> bytes:
        return (self.text or ",".join(column.header for column in self.columns) + "\r\n").encode()


def _table(name: str, layout: Layout, about: str = "", without: str = "") -> Template:
    columns = (Column(each.name, each) for each in layout.fields if each.name != without)
    return Template(f"{name}.csv", about, tuple(columns))


def _as_ercot_heads_it(name: str, layout: Layout, about: str) -> Template:
    columns = (Column(each.usual_header, each) for each in layout.fields)
    return Template(f"{name}.csv", about, tuple(columns))


def _result_file(layout: Layout) -> Template:
    name, about = f"Common_{layout.title}_NAME_AUCTION", "Put the auction's name for NAME"
    if layout is result_files.BASE_LOADING:
        name, about = f"{name}_MONTH", f"{about}, and the month, as JAN_2026, for MONTH"
    return _as_ercot_heads_it(name, layout, f"{about}.")


_NETWORK = (
    Template("network.m", "A MATPOWER case. This one is invented, with three buses.", text=_CASE),
    Template("contingencies.m", "Optional: a change table of branch outages.", text=_CHANGE_TABLE),
)
_ONE_TABLE = {
    registrations.PARTICIPANTS: registrations.PARTICIPANT_LIST,
    registrations.RESOURCES: registrations.RESOURCE_LIST,
    **{name: table.layout for name, table in TABLES.items()},
    "price-correction": PRICE_CORRECTIONS,
    auctions.PCRRS: prior_rights.PCRRS,
    auctions.ADDERS: credit.ADDERS,
    portfolios.PORTFOLIO: bids.LAYOUT,
    portfolios.WITHDRAWAL: bidding.WITHDRAWALS,
    portfolios.OWN_LIMIT: bidding.OWN_LIMITS,
    "gredp-decision": gredp_requests.DECISIONS,
    statement_requests.DISPUTE: statement_requests.DISPUTES,
    statement_requests.DECISION: statement_requests.DECISIONS,
    statement_requests.WHAT_IF: statement_requests.WHAT_IFS,
    statement_requests.BILLED: settlement.BILLED,
    notices.KIND: notices.NOTICE,
}
_HISTORY = {
    "sced_lmps": ercot.SCED_LMPS,
    "indicative_lmps": ercot.INDICATIVE_LMPS,
    "shadow_prices": ercot.SHADOW_PRICES,
    "real_time_prices": ercot.DELIVERY_PRICES,
    "interval_prices": ercot.INTERVAL_PRICES,
    "day_ahead_prices": ercot.DAY_AHEAD_PRICES,
    "load_forecast": ercot.LOAD_FORECAST,
    "native_load": ercot.NATIVE_LOAD,
    "settlement_points": ercot.BUS_LIST,
}
_OF_GREDP = (gredp.RESOURCES, gredp.BASE_POINTS, gredp.TELEMETRY, gredp.TURBINES, *gredp.SMALL)
TEMPLATES: dict[str, tuple[Template, ...]] = {
    **{kind: (_table(kind, layout),) for kind, layout in _ONE_TABLE.items()},
    "network": _NETWORK,
    auctions.NETWORK: (
        *_NETWORK,
        _table("settlement_points", POINTS, "Optional: in place of the case's own."),
    ),
    auctions.CREDIT: (_table(auctions.CREDIT, credit.LIMITS, without="own_limit"),),
    auctions.LOAD: (
        _table("load", revenue.LOAD),
        _table("zones", revenue.ZONES, "Optional: the zone of each Settlement Point."),
    ),
    "ercot-history": tuple(
        _as_ercot_heads_it(name, layout, f"{layout.title[0].upper()}{layout.title[1:]}.")
        for name, layout in _HISTORY.items()
    ),
    "crr-results": tuple(_result_file(layout) for _, layout in result_files.TABLES.values()),
    "gredp": tuple(_table(layout.title, layout) for layout in _OF_GREDP),
    "gredp-request": (_table("request", gredp_requests.REQUESTS, "Send it with at least one document."),),
    "settlement": tuple(
        _table(layout.title, layout)
        for layout in settlement_files.TABLES
        if layout not in settlement.CALCULATED
    ),
}


def template_named(kind: str, name: str) -> Template | None:
    return next((each for each in TEMPLATES.get(kind, ()) if each.name == name), None)
