"""The kinds of input, and the check that each must pass."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from portal.intake import (
    auction_results,
    auctions,
    bidding,
    gredp_requests,
    notices,
    performance,
    portfolios,
    real_time,
    registrations,
    settlement,
    statement_requests,
)
from portal.intake.submission import Checked, Submission
from portal.participants.access import Topic
from settlements.dispatch.inputs.catalog import TABLES
from settlements.formats.sources import Source

_FROM_QSES = ("offers", "output-schedules", "cop", "resource-state", "resource-outages")


@dataclass(frozen=True)
class Kind:
    description: str
    topic: Topic
    check: Callable[[Submission, list[Source]], Checked]
    options: tuple[str, ...] = ()
    open_to_qses: bool = False
    open_to_holders: bool = False
    adds_up: bool = False
    """Later ones leave it standing, so the same files are a repeat whatever came between."""
    names_matter: bool = False
    """A file's name says what it holds, so the same bytes under another name are something else."""
    has_documents: bool = False
    """Its zips are documents, and stay closed."""


_for_auction = partial(Kind, topic=Topic.CRR, options=("auction",))
_from_holders = partial(_for_auction, open_to_holders=True)
_about_statements = partial(Kind, topic=Topic.SETTLEMENT, open_to_qses=True, adds_up=True)

KINDS = {
    registrations.PARTICIPANTS: Kind(
        "Participants to register or change", Topic.REAL_TIME, registrations.check_participants
    ),
    registrations.RESOURCES: Kind(
        "Resources, and the QSE that represents each", Topic.REAL_TIME, registrations.check_resources
    ),
    "network": Kind(
        "A MATPOWER case, and optionally its contingencies",
        Topic.REAL_TIME,
        real_time.check_network,
        ("qse", "all_contingencies"),
    ),
    **{
        name: Kind(
            table.description,
            Topic.REAL_TIME,
            partial(real_time.check_table, table),
            open_to_qses=name in _FROM_QSES,
        )
        for name, table in TABLES.items()
    },
    "price-correction": Kind(
        "Corrected LMPs, with a reason", Topic.REAL_TIME, real_time.check_price_correction
    ),
    "ercot-history": Kind(
        "ERCOT's price, Shadow Price, load and Settlement Point files",
        Topic.REAL_TIME,
        real_time.check_history,
        names_matter=True,
    ),
    "crr-results": Kind(
        "One CRR auction's result files",
        Topic.CRR,
        auction_results.check_results,
        ("holder_awards",),
        names_matter=True,
    ),
    auctions.NETWORK: _for_auction(
        "An auction's MATPOWER case, and optionally its contingencies and Settlement Points",
        check=auctions.check_network,
        options=("auction", "all_contingencies"),
    ),
    auctions.PCRRS: _for_auction("The PCRRs allocated before an auction", check=auctions.check_pcrrs),
    auctions.ADDERS: _for_auction(
        "Path adders for an auction's credit constraint", check=auctions.check_adders
    ),
    auctions.CREDIT: _for_auction("All credit limits of an auction", check=auctions.check_credit),
    portfolios.PORTFOLIO: _from_holders(
        "An Account Holder's bids and offers",
        check=bidding.check_portfolio,
        options=("auction", "portfolio"),
    ),
    portfolios.WITHDRAWAL: _from_holders("The withdrawal of a portfolio", check=bidding.check_withdrawal),
    portfolios.OWN_LIMIT: _from_holders(
        "An Account Holder's own, lower credit limit", check=bidding.check_own_limit
    ),
    auctions.LOAD: Kind(
        "A month's load by QSE and zone, to share auction revenue", Topic.CRR, auctions.check_load
    ),
    "gredp": Kind(
        "Telemetry, Base Points, events and GREDP's other tables, or 60-Day SCED Disclosures",
        Topic.PERFORMANCE,
        performance.check_delivery,
        ("qse",),
        adds_up=True,
        names_matter=True,
    ),
    "gredp-request": Kind(
        "A derate or a request for recalculation, with its documents",
        Topic.PERFORMANCE,
        gredp_requests.check_request,
        open_to_qses=True,
        adds_up=True,
        has_documents=True,
    ),
    "gredp-decision": Kind(
        "The reliability monitor's decision on a request", Topic.PERFORMANCE, gredp_requests.check_decision
    ),
    settlement.DELIVERY: Kind(
        "Load, meter data, prices and settlement's other tables",
        Topic.SETTLEMENT,
        settlement.check_delivery,
        names_matter=True,
    ),
    statement_requests.DISPUTE: _about_statements(
        "A QSE's dispute of one line", check=statement_requests.check_dispute
    ),
    statement_requests.DECISION: Kind(
        "Staff's decision on a dispute", Topic.SETTLEMENT, statement_requests.check_decision
    ),
    statement_requests.WHAT_IF: _about_statements(
        "A QSE's days again, with revisions on or off", check=statement_requests.check_what_if
    ),
    statement_requests.BILLED: _about_statements(
        "Amounts billed elsewhere, to compare with a QSE's statements", check=statement_requests.check_billed
    ),
    notices.KIND: Kind("A notice from the operator to everyone", Topic.REAL_TIME, notices.check_notice),
}
_GROUPS = {
    "The register and the network": (registrations.PARTICIPANTS, registrations.RESOURCES, "network"),
    "Files as ERCOT publishes them": ("ercot-history", "crr-results"),
}


def grouped(names: Iterable[str]) -> dict[str, dict[str, Kind]]:
    """Under the headings by which people look for them."""
    groups: dict[str, dict[str, Kind]] = {title: {} for title in (*_GROUPS, *Topic.labels)}
    for name in names:
        title = next(
            (title for title, members in _GROUPS.items() if name in members), KINDS[name].topic.label
        )
        groups[title][name] = KINDS[name]
    return {title: kinds for title, kinds in groups.items() if kinds}
