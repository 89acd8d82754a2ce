"""Checks a table of CRRs whole, so that its sender hears of every faulty row at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from settlements.clock import month_end
from settlements.crr.auction import BID_BLOCKS, STRIP_FAULTS, without_decimal_point
from settlements.crr.network import BACKWARD, DIRECTIONS, FORWARD, Network
from settlements.errors import MAX_FAULTS, EveryFault, Fault
from settlements.formats.cells import ROW, Cells
from settlements.formats.convert import Conversion
from settlements.formats.layout import Field, Layout
from settlements.formats.participants import CODE_PATTERN, CODE_RULE
from settlements.formats.table import causes

MOST_MW = 100_000
HOLDER = Field("account_holder")
PATH_FIELDS = (
    Field("source", blank=True),
    Field("sink", blank=True),
    Field("flowgate", optional=True),
    Field("direction", optional=True, choices=DIRECTIONS),
)
STRIP_FIELDS = (
    Field("time_of_use", aliases=("time_of_use", "tou"), choices=BID_BLOCKS),
    Field("start_date", "date"),
    Field("end_date", "date"),
    Field("mw", "number", decimals=1, minimum=0.1),
)


@dataclass
class CheckedRows:
    """Rows whose cells converted, and the faults found so far."""

    file: str
    rows: pl.DataFrame
    faults: list[Fault]

    @classmethod
    def of(cls, cells: Cells, layout: Layout) -> "CheckedRows":
        conversion = Conversion(cells, layout)
        if conversion.fault_count > MAX_FAULTS:
            conversion.accepted()
        rows = conversion.rows.with_columns(without_decimal_point(pl.col("^(.*_id|source|sink)$")))
        checked = cls(cells.reading.file, rows, conversion.faults)
        checked.drop_faulty()
        return checked

    def drop_faulty(self) -> None:
        """So that later checks may rely on the earlier ones."""
        self.rows = self.rows.filter(~pl.col(ROW).is_in([fault.row for fault in self.faults]))

    def refuse(self, bad: pl.Expr | pl.DataFrame, column: str, cause: str) -> None:
        """`cause` may name the rows' columns in braces."""
        rows = bad if isinstance(bad, pl.DataFrame) else self.rows.filter(bad)
        self.faults += [Fault(text, self.file, row[ROW], column) for row, text in causes(rows, cause)]
        if len(self.faults) >= MAX_FAULTS:
            self.raise_faults(unlisted=max(rows.height - MAX_FAULTS, 0))

    def raise_faults(self, unlisted: int = 0) -> None:
        if self.faults:
            raise EveryFault(*sorted(self.faults, key=lambda fault: fault.row or 0), unlisted=unlisted)

    def accepted(self) -> pl.DataFrame:
        self.raise_faults()
        return self.rows.drop(ROW)

    def check_holders(self) -> None:
        """Names that differ only in letter case take one spelling."""
        holder = pl.col("account_holder")
        cause = f"{{account_holder!r}} cannot be a participant's short name: {CODE_RULE}"
        self.refuse(~holder.str.contains(CODE_PATTERN), "account_holder", cause)
        self.rows = self.rows.with_columns(holder.min().over(holder.str.to_uppercase()))

    def check_strips(self, months: Sequence[date] = ()) -> None:
        """`months` are the auction's, if it has fixed them."""
        start, end = pl.col("start_date"), pl.col("end_date")
        for bad, column, cause in STRIP_FAULTS:
            self.refuse(bad, column, cause)
        self.refuse(pl.col("mw") > MOST_MW, "mw", f"{{mw}} is above {MOST_MW:,}")
        if months:
            first, last = months[0], month_end(months[-1])
            sold = f"the auction sells {first} to {last}"
            self.refuse(start < first, "start_date", f"{{start_date}} is too early: {sold}")
            self.refuse(end > last, "end_date", f"{{end_date}} is too late: {sold}")
        else:
            self.refuse(end > start.dt.offset_by("3y"), "end_date", "a strip is at most 36 months long")

    def check_paths(self, network: Network) -> None:
        """Names take the network's spelling. An FGR may name its element by the buses at its ends."""
        is_fgr = pl.col("hedge_type") == "FGR"
        self._check_flowgates(network, is_fgr)
        self.refuse(~is_fgr & pl.col("flowgate").is_not_null(), "flowgate", "only an FGR has a flowgate")
        spellings = {name.upper(): name for name in network.points.name}
        for end in ("source", "sink"):
            name = pl.col(end)
            known = name.str.to_uppercase().replace_strict(spellings, default=None, return_dtype=pl.String)
            known = pl.when(name.is_in(network.points.name)).then(name).otherwise(known)
            self.refuse(~is_fgr & name.is_null(), end, f"a PTP needs a {end}")
            unknown = ~is_fgr & name.is_not_null() & known.is_null()
            self.refuse(unknown, end, f"{{{end}!r}} is not a Settlement Point of the auction's network")
            self.rows = self.rows.with_columns(pl.when(~is_fgr).then(known).alias(end))
        self.refuse(pl.col("source") == pl.col("sink"), "sink", "{sink} is also the source")
        self.rows = self.rows.with_columns(pl.when(is_fgr).then(pl.col("direction")))

    def _check_flowgates(self, network: Network, is_fgr: pl.Expr) -> None:
        flowgate, direction = pl.col("flowgate"), pl.col("direction")
        names = network.grid.branches.name
        self.refuse(is_fgr & ~flowgate.is_in(names), "flowgate", "the network has no element {flowgate!r}")
        undirected = is_fgr & flowgate.is_not_null() & direction.is_null()
        self.refuse(undirected, "direction", f"an FGR needs a direction: {FORWARD} or {BACKWARD}")
        by_ends = is_fgr & flowgate.is_null()
        self.rows = self.rows.join(
            _elements(network), on=("source", "sink"), how="left", maintain_order="left"
        )
        cause = "an FGR needs a flowgate, or the buses at the ends of one element as its source and sink"
        self.refuse(by_ends & pl.col("circuits").is_null(), "flowgate", cause)
        cause = "{circuits} circuits join buses {source} and {sink}; name one, such as {element}"
        self.refuse(by_ends & (pl.col("circuits") > 1), "flowgate", cause)
        self.rows = self.rows.with_columns(
            flowgate=pl.when(by_ends).then("element").otherwise(flowgate),
            direction=pl.when(by_ends).then("way").otherwise(direction),
        ).drop("element", "way", "circuits")


def _elements(network: Network) -> pl.DataFrame:
    numbers, branches = network.grid.buses.number.astype(str), network.grid.branches
    ends = numbers[branches.start].tolist(), numbers[branches.end].tolist()
    ways = (
        pl.DataFrame(
            [branches.name, source, sink],
            dict.fromkeys(("element", "source", "sink"), pl.String),
            orient="col",
        ).with_columns(way=pl.lit(way))
        for way, (source, sink) in ((FORWARD, ends), (BACKWARD, ends[::-1]))
    )
    return pl.concat(ways).group_by("source", "sink").agg(pl.first("element", "way"), circuits=pl.len())
