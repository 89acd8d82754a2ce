"""The two series that every record belongs to: the real market, and the simulated one."""

from settlements.errors import InputError

SERIES = ("real", "simulated")
"""Indexed by `simulated`."""


def names_simulated(series: str) -> bool:
    if series not in SERIES:
        raise InputError("series: choose real or simulated.")
    return series == SERIES[True]
