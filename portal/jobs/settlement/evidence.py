"""The inputs behind one QSE's posted lines."""

import polars as pl

from portal.jobs.settlement.books import Books
from portal.participants import register
from portal.postings.statements import Statement
from settlements.charges.evidence import Tenure, bundle
from settlements.clock import DAY


def bundle_behind(statement: Statement) -> bytes:
    """It reads the whole market's Inputs, and passes on only what is the owner's or concerns everyone."""
    books = Books.kept_by(statement.calculation.run)
    qse, simulated = str(statement.posting.owner), statement.posting.simulated
    before, after = (
        {name for name, its in register.qse_of(statement.day + step, simulated).items() if its == qse}
        for step in (-DAY, DAY)
    )
    tenure = Tenure(qse, before, after)
    return bundle(tenure, statement.rules, books.fleet, books.tables, statement.lines, simulated)


def entity_behind(statement: Statement, resource: str) -> str:
    """The name under which GREDP shows a Resource's telemetry."""
    own = Books.resources_of(statement.calculation.run).filter(qse=str(statement.posting.owner))
    grouped = own.filter(pl.col("group").is_not_null(), pl.len().over("group") > 1).filter(resource=resource)
    return str(grouped["group"][0]) if grouped.height and statement.rules.has("NPRR425") else resource
