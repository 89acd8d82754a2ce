"""What staff supply for a CRR auction, and for the distribution of its revenue."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import polars as pl
from django.db.models.functions import Upper

from portal.auctions.models import CreditLimit, CrrAuction, State
from portal.intake.auction_results import Finished
from portal.intake.models import Input
from portal.intake.networks import cases_and_change_tables, contingency_choice
from portal.intake.rule_edits import rulebook_of
from portal.intake.submission import Checked, Submission
from portal.participants import register
from portal.participants.models import Participant
from settlements.clock import Period, operating_day
from settlements.crr import prior_rights, revenue
from settlements.crr.conduct import Terms
from settlements.crr.credit import read_adders, read_limits
from settlements.crr.network import POINTS, Network, read_network
from settlements.errors import InputError, some_of
from settlements.formats.cells import has_header
from settlements.formats.limits import STORED, limited_to
from settlements.formats.participants import spelt_like
from settlements.formats.sources import Source
from settlements.rulebook import Rules

NETWORK, PCRRS, ADDERS, CREDIT, LOAD = "crr-network", "crr-pcrrs", "crr-adders", "crr-credit", "crr-load"


def auction_named(name: str, submission: Submission) -> CrrAuction:
    """To a participant, a draft or an auction of the other series does not exist."""
    if not name:
        raise InputError("Name the auction (--auction).")
    auctions = CrrAuction.objects.all()
    if submission.owner:
        auctions = auctions.announced().filter(simulated=submission.owner.simulated)
    if auction := auctions.filter(name__iexact=name).first():
        return auction
    raise InputError(f"There is no CRR auction named {name[:100]!r}.")


def locked(auction: CrrAuction) -> CrrAuction:
    """As it is now, and stays until the transaction ends."""
    return CrrAuction.objects.select_for_update().get(pk=auction.pk)


def require_unfinished(auction: CrrAuction) -> None:
    if auction.is_finished:
        raise InputError(f"{auction} is {auction.state}, and no longer changes.")


def rules_of(auction: CrrAuction) -> Rules:
    return rulebook_of(auction.simulated).on(auction.first_month)


def latest(auction: CrrAuction, kind: str) -> Input | None:
    return (
        Input.objects.filter(kind=kind, subject=auction.name, simulated=auction.simulated)
        .order_by("id")
        .last()
    )


def network_of(auction: CrrAuction, with_contingencies: bool = False) -> Network:
    if (stored := latest(auction, NETWORK)) is None:
        raise InputError(f"{auction} has no network yet. Upload one as {NETWORK}.")
    with limited_to(STORED):
        if with_contingencies:
            return _read_network(stored.sources(), stored.options.get("all_contingencies", False))
        return _names_only(tuple(stored.sources()))


def terms_of(auction: CrrAuction, with_contingencies: bool = False) -> Terms:
    """Without its credit limits and path adders."""
    as_registered = spelt_like("account_holder", Participant.objects.values_list("code", flat=True))
    pcrrs = latest(auction, PCRRS)
    return Terms(
        auction.name,
        auction.months,
        float(auction.capacity_pct / 100),
        serial=9000 + auction.pk,
        network=network_of(auction, with_contingencies),
        held=Finished.selling(auction.months, auction.simulated).holdings().with_columns(as_registered),
        pcrrs=pcrrs.rows().with_columns(as_registered) if pcrrs else None,
    )


def one_file(sources: Sequence[Source]) -> Source:
    if len(sources) != 1:
        raise InputError(f"{some_of(source.name for source in sources)}: give one file.")
    return sources[0]


def check_network(submission: Submission, sources: list[Source]) -> Checked:
    auction = auction_named(submission.auction, submission)
    network = _read_network(sources, submission.all_contingencies)
    points = pl.DataFrame({"settlement_point": network.points.name})
    notes = [
        f"{len(network.grid.buses.number):,} buses, {points.height:,} Settlement Points, "
        f"{len(network.outages.names):,} contingencies enforced.",
        *network.outages.warnings(),
    ]

    def keeps_names() -> None:
        """Bids were checked against the network that this one replaces."""
        if locked(auction).state != State.DRAFT:
            before = network_of(auction)
            lost = {*before.points.name} - {*network.points.name}
            lost |= {*before.grid.branches.name} - {*network.grid.branches.name}
            if lost:
                raise InputError(f"{auction} has opened, so its network must keep {some_of(sorted(lost))}.")

    return checked_for(auction, points, notes, keeps_names)


def check_pcrrs(submission: Submission, sources: list[Source]) -> Checked:
    auction = auction_named(submission.auction, submission)
    rights = prior_rights.read_rights(one_file(sources), prior_rights.PCRRS)
    rows = prior_rights.checked_pcrrs(rights, network_of(auction), auction.months)
    holders = rows["account_holder"].unique().to_list()
    enrol = partial(register.enrol, holders, "is_crr_account_holder", auction.simulated)
    return checked_for(auction, rows, [f"PCRRs: {rows.height:,}. Account Holders: {len(holders):,}."], enrol)


def check_adders(submission: Submission, sources: list[Source]) -> Checked:
    auction = auction_named(submission.auction, submission)
    rows = read_adders(one_file(sources), network_of(auction).points.name)
    return checked_for(auction, rows, [f"Path adders: {rows.height:,}."])


def check_credit(submission: Submission, sources: list[Source]) -> Checked:
    auction, rows = auction_named(submission.auction, submission), read_limits(one_file(sources))
    if rows["own_limit"].count():
        raise sources[0].error("each Account Holder sets its own_limit itself")

    limits = {
        (code.upper(), party or "", int(limit * 100))
        for code, party, limit in rows.select("account_holder", "counter_party", "credit_limit").rows()
    }

    def replace_limits() -> None:
        enrolled = register.enrol(rows["account_holder"], "is_crr_account_holder", auction.simulated)
        holders = {code.upper(): holder for code, holder in enrolled.items()}
        auction.credit_limits.all().delete()
        CreditLimit.objects.bulk_create(
            CreditLimit(auction=auction, holder=holders[code], counter_party=party, limit_cents=cents)
            for code, party, cents in sorted(limits)
        )

    def in_force() -> Input | None:
        """Staff may have edited the limits since."""
        now = auction.credit_limits.values_list(Upper("holder__code"), "counter_party", "limit_cents")
        return latest(auction, CREDIT) if set(now) == limits else None

    notes = [f"Credit limits: {rows.height:,}. They replace all others."]
    return replace(checked_for(auction, rows, notes, replace_limits), in_force=in_force)


def check_load(submission: Submission, sources: list[Source]) -> Checked:
    placing = [source for source in sources if len(sources) > 1 and has_header(source, revenue.ZONES)]
    if not (loads := [source for source in sources if source not in placing]):
        raise InputError("There is no table of load among the files.")
    tables = {"rows": revenue.read_load(loads)} | ({"zones": revenue.read_zones(placing)} if placing else {})
    month = operating_day(tables["rows"]["interval_start"][0]).replace(day=1)
    qses = tables["rows"]["qse"].unique().to_list()
    return Checked(
        Period.of_month(month),
        f"{month:%Y-%m}",
        tables,
        [f"Load of {len(qses):,} QSEs in {month:%Y-%m}."],
        partial(register.enrol, qses, "is_qse", submission.simulated),
    )


def checked_for(
    auction: CrrAuction, rows: pl.DataFrame, notes: list[str], also: Callable[[], object] = lambda: None
) -> Checked:
    """`also` runs as the Input is stored, under the auction's lock."""

    def while_unpublished() -> None:
        require_unfinished(locked(auction))
        also()

    return Checked(
        auction.period, auction.name, {"rows": rows}, notes, while_unpublished, simulated=auction.simulated
    )


@lru_cache(maxsize=2)
def _names_only(sources: tuple[Source, ...]) -> Network:
    """Checking a bid needs no contingencies, which take seconds on a large grid."""
    case, _, points = _parts(sources)
    return read_network(case, None, points)


def _read_network(sources: Sequence[Source], all_contingencies: bool) -> Network:
    case, listed, points = _parts(sources)
    return read_network(case, contingency_choice(listed, all_contingencies), points)


def _parts(sources: Sequence[Source]) -> tuple[Source, list[Source], Source | None]:
    points = [source for source in sources if len(sources) > 1 and has_header(source, POINTS)]
    cases, listed = cases_and_change_tables([source for source in sources if source not in points])
    if len(cases) != 1 or len(listed) > 1 or len(points) > 1:
        raise InputError(
            f"{some_of(source.name for source in sources)}: a network is one MATPOWER case, with at most one "
            "change table and one table of Settlement Points."
        )
    return cases[0], listed, next(iter(points), None)
