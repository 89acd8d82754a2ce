"""The documents that a caller may see, and their bytes. Every query starts at `visible_to`."""

from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from functools import reduce
from operator import itemgetter, or_
from typing import Any

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, When
from django.http import Http404
from django.utils import timezone

from portal.audit.models import Action
from portal.ercot_api.contents import notes_of
from portal.ercot_api.files import zipped
from portal.ercot_api.index import SECOND, index_ercots, index_ours
from portal.ercot_api.models import Document
from portal.ercot_api.products import BY_TYPE, Product
from portal.participants.access import Reader
from portal.participants.series import names_simulated
from portal.postings.audit import note_postings
from portal.postings.models import Posting, PostingQuerySet
from portal.postings.query import RowQuery, has_series
from portal.storage.files import fetch, store
from settlements.clock import CENTRAL, DAY, Period, day_start, operating_day

SIMULATED_NOTE = "SIMULATED data from an example market. It is not ERCOT's."


@dataclass(frozen=True)
class Shelf:
    """One series of a product, as one caller sees it."""

    product: Product
    user: Reader
    simulated: bool

    @classmethod
    def of(cls, product: Product, user: Reader, series: str | None = None) -> "Shelf":
        """Real wherever the caller can see any, as in the rest of the portal."""
        if series:
            return cls(product, user, names_simulated(series))
        real, simulated = (cls(product, user, each) for each in (False, True))
        return simulated if not real.has_postings() and simulated.has_postings() else real

    @property
    def name(self) -> str:
        return f"SIMULATED {self.product.name}" if self.simulated else self.product.name

    def postings(self) -> PostingQuerySet:
        histories = (RowQuery(each, self.user, self.simulated).history() for each in self.product.reports)
        return reduce(or_, histories)

    def has_postings(self) -> bool:
        return any(has_series(each, self.user, self.simulated) for each in self.product.reports)

    def displayed(self) -> QuerySet[Document]:
        """The legacy servlets' window."""
        since = day_start(operating_day(timezone.now()) - self.product.display_days * DAY)
        return self._standing(since).filter(posted__gte=since)

    def archived(self, first: datetime | None = None, last: datetime | None = None) -> QuerySet[Any]:
        """A late file is found both by the time when it was due and by the time when it came.

        Each has `dated`, the one of those to show. There is no XML: clients read every entry as CSV.
        """
        documents = self._standing(first, last).exclude(format="xml")
        due, came = (_within(name, first, last) for name in ("published", "posted"))
        if last and self.product.whole_run:
            # Clients take whatever is in a day's window for that day's disclosure.
            return documents.filter(due).annotate(dated=F("published"))
        is_news = came & self._is_live()
        dated = Case(When(is_news, then=F("posted")), default=F("published"))
        found = documents.filter(due | is_news if last else came)
        return found.annotate(dated=dated).order_by("-dated", "-published", "-id")

    def bundled(self, month: Period) -> list[Document]:
        documents = self._standing(month.start, month.end).exclude(format="xml").select_related("posting")
        return list(documents.filter(published__gte=month.start, published__lt=month.end).reverse())

    def months(self) -> list[date]:
        """Those with files, newest first."""
        files: QuerySet[Any]
        if self.product.is_ours:  # Without giving each posting its document first.
            files, time = self.postings().standing(), "posted_at"
        else:
            files, time = self._standing(), "published"
        return list(map(operating_day, files.datetimes(time, "month", "DESC", tzinfo=CENTRAL)))

    def listed(self) -> list[tuple[datetime, Document]]:
        """The display window, newest first, each with its PublishDate."""
        shown, late_date = self.displayed(), self.product.late_date
        documents = list(shown)
        self.note_listed(shown)
        live = (
            set() if late_date == "due" else set(shown.filter(self._is_live()).values_list("id", flat=True))
        )
        on_time = sorted(each.posted for each in documents if not each.is_late)

        def date_of(document: Document) -> datetime:
            if document.is_late and document.id in live:
                if late_date == "posted":
                    return document.posted
                at = bisect_right(on_time, document.posted)
                if at < len(on_time) and operating_day(on_time[at]) == operating_day(document.published):
                    return on_time[at]
            return document.published

        entries = [(date_of(each).replace(microsecond=0), each) for each in documents]
        return sorted(entries, key=itemgetter(0), reverse=True)

    def note_listed(self, documents: QuerySet[Document]) -> None:
        if self.product.report.owner:
            note_postings(Action.LISTED, Posting.objects.filter(pk__in=documents.values("posting")))

    def _is_live(self) -> Q:
        """Not filled-in history: no poller can have waited for what was due before the first file."""
        opened = self.postings().order_by("sequence").values_list("posted_at", flat=True).first()
        return Q(published__gte=opened or timezone.now()) | Q(posting__replaces__isnull=False)

    def _standing(self, first: datetime | None = None, last: datetime | None = None) -> QuerySet[Document]:
        product, postings = self.product, self.postings()
        if not product.whole_run:
            postings = postings.standing()
        if product.is_ours:
            asked = postings.filter(posted_at__gte=first) if first else postings
            index_ours(product, asked.filter(posted_at__lt=last + DAY) if last else asked)
        else:
            index_ercots(product)
        of_product = Document.objects.filter(report_type=product.type_id)
        documents = of_product.filter(Exists(postings.filter(pk=OuterRef("posting"))))
        if product.whole_run:
            later = of_product.filter(
                posting__subject=OuterRef("posting__subject"),
                posting__simulated=self.simulated,
                id__gt=OuterRef("id"),
            )
            documents = documents.filter(~Exists(later))
        return documents.order_by("-published", "format", "-id")


def _within(name: str, first: datetime | None, last: datetime | None) -> Q:
    """Times show to the second, so the bounds take in the whole of the last."""
    within = Q(**{f"{name}__gte": first}) if first else Q()
    return within & Q(**{f"{name}__lt": last.replace(microsecond=0) + SECOND}) if last else within


def with_ids(user: Reader, ids: Collection[int], product: Product | None = None) -> list[Document]:
    """Including any since corrected. One that is hidden answers as one that is absent."""
    visible = Posting.objects.visible_to(user).filter(pk=OuterRef("posting"))
    documents = Document.objects.filter(Exists(visible), id__in=ids).select_related("posting")
    found = list(documents.filter(report_type=product.type_id) if product else documents)
    if missing := set(ids) - {each.id for each in found if each.report_type in BY_TYPE}:
        raise Http404(f"There is no document {min(missing)}.")
    return sorted(found, key=lambda each: (each.posting.sequence, each.covers))


def name_of(document: Document) -> str:
    return document.constructed_name(BY_TYPE[document.report_type].prefix)


def zip_of(document: Document) -> bytes:
    """It checks nobody's access: callers get the document from a Shelf or `with_ids`."""
    if document.file:
        return fetch(document.file)
    product, posting = BY_TYPE[document.report_type], document.posting
    # ERCOT's layouts have no place for these.
    notes = notes_of(posting, product.slugs) if product.whole_run else posting.notes
    comment = "\n".join([SIMULATED_NOTE] * posting.simulated + notes)
    data = zipped(product.members(product, document), document.posted, comment)
    if product.whole_run:
        document.file = store("documents", data, ".zip")
    if document.file or document.size != len(data):
        document.size = len(data)
        document.save(update_fields=["size", "file"])
    return data


def unmeasured(documents: QuerySet[Document]) -> QuerySet[Document]:
    """In the order that reads each posting once."""
    return documents.filter(size=None).select_related("posting").order_by("-posting", "-covers")
