"""Where Django looks for the app's models. Each lives in its own package."""

from portal.auctions.models import CreditLimit, CrrAuction
from portal.example.models import ExampleMarket
from portal.intake.models import Input
from portal.participants.models import Participant, Representation, Resource, User
from portal.postings.models import Compaction, FeedHead, LongestPeriod, Posting
from portal.runs.models import Run

__all__ = [
    "Compaction",
    "CreditLimit",
    "CrrAuction",
    "ExampleMarket",
    "FeedHead",
    "Input",
    "LongestPeriod",
    "Participant",
    "Posting",
    "Representation",
    "Resource",
    "Run",
    "User",
]
