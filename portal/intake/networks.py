"""The network in force, as a market."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

from portal.intake.models import Input
from settlements.clock import central_label
from settlements.dispatch.market import Market, read_market
from settlements.errors import InputError, some_of
from settlements.formats.limits import STORED, limited_to
from settlements.formats.matpower import read_matrices
from settlements.formats.sources import Source
from settlements.network.contingencies import Choice


def network_at(moment: datetime, simulated: bool) -> Input:
    in_force = Input.objects.filter(kind="network", simulated=simulated, period_start__lte=moment)
    if network := in_force.order_by("period_start", "id").last():
        return network
    raise InputError(f"No network is in force at {central_label(moment)}. Submit one first.")


def first_network(simulated: bool) -> Input | None:
    return Input.objects.filter(kind="network", simulated=simulated).order_by("period_start").first()


def market_of(network: Input) -> Market:
    with limited_to(STORED):
        return read_network(tuple(network.sources()), network.options.get("all_contingencies", False))


def market_among(inputs: Sequence[Input]) -> Market:
    """Of the one network among a Run's Inputs."""
    [network] = (each for each in inputs if each.kind == "network")
    return market_of(network)


@lru_cache(maxsize=2)  # One real and one simulated: factorising a large grid takes seconds.
def read_network(sources: Sequence[Source], all_contingencies: bool) -> Market:
    """A case, and perhaps a change table of contingencies, in either order."""
    cases, listed = cases_and_change_tables(sources)
    if len(cases) != 1 or len(listed) > 1:
        names = some_of(source.name for source in sources)
        raise InputError(f"{names}: a network is one MATPOWER case and at most one change table.")
    return read_market(cases[0], contingency_choice(listed, all_contingencies))


def cases_and_change_tables(sources: Sequence[Source]) -> tuple[list[Source], list[Source]]:
    listed = [source for source in sources if len(sources) > 1 and "chgtab" in read_matrices(source)]
    return [source for source in sources if source not in listed], listed


def contingency_choice(listed: Sequence[Source], all_contingencies: bool) -> Choice:
    if listed and all_contingencies:
        raise listed[0].error("give either a change table or all contingencies, not both")
    return "all" if all_contingencies else next(iter(listed), None)
