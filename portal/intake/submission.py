"""What goes into the intake, and what its checks find."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from portal.intake.models import Input
from portal.participants.models import Participant, User
from settlements.clock import Period
from settlements.formats.sources import Source

OPTIONS = ("qse", "all_contingencies", "auction", "portfolio", "holder_awards")


@dataclass(frozen=True)
class Submission:
    kind: str
    files: list[Source]
    user: User | None = None
    """None for the operator's own commands and feeds."""
    simulated: bool = False
    qse: str = ""
    """The QSE of Resources that the files give none."""
    all_contingencies: bool = False
    auction: str = ""
    """The name of the CRR auction that the files are for."""
    portfolio: str = ""
    """A portfolio's name, if the file gives none."""
    holder_awards: bool = False
    """Whether an imported auction's holder-level awards are Public."""
    effective: datetime | None = None
    """When a network takes effect, if not now."""
    reason: str = ""
    """Shown on any posting that this corrects."""

    @property
    def owner(self) -> Participant | None:
        return self.user.participant if self.user else None


@dataclass(frozen=True, eq=False)
class Checked:
    period: Period
    subject: str = ""
    tables: Mapping[str, pl.DataFrame | bytes] = field(default_factory=dict)
    """A large one may already be Parquet."""
    notes: list[str] = field(default_factory=list)
    register: Callable[[], object] = lambda: None
    """Adds the participants and Resources that the files name. It runs in the storing transaction."""
    owner: Participant | None = None
    """If not the submitter's participant."""
    simulated: bool | None = None
    """If the subject decides it, as an auction does."""
    options: Mapping[str, str] = field(default_factory=dict)
    """Those that the files themselves give."""
    in_force: Callable[[], Input | None] | None = None
    """Finds the Input that this would replace, if that is not simply the latest of its kind and subject."""
