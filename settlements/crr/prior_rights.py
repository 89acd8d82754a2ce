"""Tables of the CRRs that load the network first: PCRR allocations, and CRRs already held."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from settlements.crr.auction import FACTOR, HEDGE_TYPES, WITH_REFUND, by_block, by_month
from settlements.crr.checks import HOLDER, PATH_FIELDS, STRIP_FIELDS, CheckedRows
from settlements.crr.holdings import as_held
from settlements.crr.network import Network
from settlements.formats.cells import ROW, read_cells
from settlements.formats.layout import Field, Layout
from settlements.formats.sources import Source
from settlements.rulebook import Rules

_BARRED_FROM_REFUND = ("nuclear", "coal", "lignite", "combined-cycle")
_GROUPS = {
    **dict.fromkeys(_BARRED_FROM_REFUND, 0),
    "gas-steam": 1,
    **dict.fromkeys(("hydro", "wind", "simple-cycle", "other"), 2),
}
"""Each technology's place in the rulebook's lists of factors."""
PCRRS = Layout(
    "A PCRR allocation",
    (
        *(HOLDER, Field("hedge_type", choices=("OBL", "OPT", *WITH_REFUND)), *PATH_FIELDS, *STRIP_FIELDS),
        Field("technology", choices=tuple(_GROUPS)),
    ),
)
HOLDINGS = Layout(
    "A table of holdings",
    (
        *(Field("crr_id"), HOLDER, Field("hedge_type", choices=(*HEDGE_TYPES, *WITH_REFUND))),
        *(*PATH_FIELDS, *STRIP_FIELDS, Field("clearing_price", "number", optional=True, decimals=6)),
    ),
)


def read_rights(source: Source, layout: Layout) -> CheckedRows:
    return CheckedRows.of(read_cells(source, layout), layout)


def checked_pcrrs(pcrrs: CheckedRows, network: Network, months: Sequence[date]) -> pl.DataFrame:
    pcrrs.check_holders()
    pcrrs.check_strips(months)
    pcrrs.check_paths(network)
    barred = pl.col("hedge_type").is_in(WITH_REFUND) & pl.col("technology").is_in(_BARRED_FROM_REFUND)
    pcrrs.refuse(barred, "hedge_type", "the refund option is not open to {technology}")
    return pcrrs.accepted()


def checked_holdings(held: CheckedRows, network: Network) -> pl.DataFrame:
    held.check_holders()
    held.check_strips()
    held.check_paths(network)
    held.drop_faulty()
    monthly = by_month(by_block(held.rows))
    twice = monthly.filter(~pl.struct("crr_id", "month", "time_of_use").is_first_distinct())
    held.refuse(twice.unique(ROW), "crr_id", "CRR {crr_id} is listed twice for one month and block")
    return as_held(by_month(by_block(held.accepted())))


def allocated(pcrrs: pl.DataFrame, id_prefix: str, rules: Rules) -> pl.DataFrame:
    """As holdings, each with its technology and pricing factor (7.4.2.2). One with refund is free."""
    factors = {
        f"{hedge} {technology}": rules.values(f"PCRR{hedge}F")[group] / 100
        for hedge in ("OBL", "OPT")
        for technology, group in _GROUPS.items()
    }
    factor = pl.format("{} {}", "hedge_type", "technology").replace_strict(factors, default=0.0)
    rows = by_month(
        by_block(pcrrs)
        .sort(pl.exclude("account_holder"), "account_holder")
        .with_columns(
            # The 9 keeps these ids apart from those of the auction's awards.
            crr_id=id_prefix + "9" + pl.int_range(1, pl.len() + 1).cast(pl.String).str.zfill(6),
            pcrr_factor=factor.round(4).cast(FACTOR),
        )
    )
    return as_held(rows).with_columns(rows["technology"])
