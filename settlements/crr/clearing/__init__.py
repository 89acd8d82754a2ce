"""Clears a CRR auction: the most valuable awards that are simultaneously feasible."""

from settlements.crr.clearing.credit import CreditLimit
from settlements.crr.clearing.engine import Clearing, clear

__all__ = ["Clearing", "CreditLimit", "clear"]
