"""Where Django looks for the app's models. Each lives in its own package."""

import portal.alerts.models
import portal.audit.models
import portal.monitoring.models
import portal.safekeeping.models  # noqa: F401
from portal.auctions.models import CreditLimit, CrrAuction
from portal.ercot_api.models import Document
from portal.example.models import ExampleMarket
from portal.intake.models import Input
from portal.intake.rule_edits import ParameterValue, RevisionDate
from portal.participants.account_models import FailedSignIn, Invitation, TokenTerms
from portal.participants.models import Participant, Representation, Resource, User
from portal.postings.models import Compaction, FeedHead, LongestPeriod, Posting
from portal.runs.models import Run

__all__ = [
    "Compaction",
    "CreditLimit",
    "CrrAuction",
    "Document",
    "ExampleMarket",
    "FailedSignIn",
    "FeedHead",
    "Input",
    "Invitation",
    "LongestPeriod",
    "ParameterValue",
    "Participant",
    "Posting",
    "Representation",
    "Resource",
    "RevisionDate",
    "Run",
    "TokenTerms",
    "User",
]
