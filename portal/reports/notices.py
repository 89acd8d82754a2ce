"""What the operator has to say. As postings, notices reach every feed client."""

import polars as pl

from portal.participants.access import Area, Topic
from portal.reports.columns import Column, key
from portal.reports.declaration import Bars, Report

NOTICES = Report(
    slug="operator-notices",
    title="Operator notices",
    description="Outages, delays, corrections and other news from the operator of this portal.",
    section="",
    area=Area.PUBLIC,
    topic=Topic.REAL_TIME,
    heading="The portal",
    job="notice",
    due="When needed",
    columns=(
        key("issued", "Issued", "When it was written.", "time"),
        Column("until", "time", "Until", "When it lapses. `from` and `to` select the notices then in force."),
        key("category", "Category", "General, outage, delay or correction."),
        Column("title", "text", "Title", "The notice in a line."),
        Column("text", "text", "Text", "The notice in full."),
    ),
    span=(pl.col("issued"), pl.col("until")),
    chart=Bars(("category",), pl.len(), "Notices"),
)
REPORTS = (NOTICES,)
