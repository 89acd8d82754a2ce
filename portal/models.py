"""Where Django looks for the app's models. Each lives in its own package."""

from portal.alerts.models import Alert, Event
from portal.auctions.models import CreditLimit, CrrAuction
from portal.audit.models import AuditEntry
from portal.config import lookups  # noqa: F401
from portal.ercot_api.models import Document, SpentIds
from portal.example.models import ExampleMarket
from portal.intake.expiry import ExpiredInput
from portal.intake.models import Input
from portal.intake.rule_edits import ParameterValue, RevisionDate
from portal.monitoring.models import Heartbeat
from portal.participants.account_models import FailedSignIn, Invitation, TokenTerms
from portal.participants.models import Participant, Representation, Resource, User
from portal.postings.models import (
    Compaction,
    ExpiredPosting,
    FeedHead,
    Horizon,
    LongestPeriod,
    Posting,
    Restoration,
)
from portal.runs.models import Run
from portal.safekeeping.models import ReleasedFile, Removal

__all__ = [
    "Alert",
    "AuditEntry",
    "Compaction",
    "CreditLimit",
    "CrrAuction",
    "Document",
    "Event",
    "ExampleMarket",
    "ExpiredInput",
    "ExpiredPosting",
    "FailedSignIn",
    "FeedHead",
    "Heartbeat",
    "Horizon",
    "Input",
    "Invitation",
    "LongestPeriod",
    "ParameterValue",
    "Participant",
    "Posting",
    "ReleasedFile",
    "Removal",
    "Representation",
    "Resource",
    "Restoration",
    "RevisionDate",
    "Run",
    "SpentIds",
    "TokenTerms",
    "User",
]
