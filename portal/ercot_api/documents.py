"""The documents that a caller may see, and their bytes. Every query starts at `visible_to`."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import reduce
from operator import or_

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import Http404
from django.utils import timezone

from portal.config.storage import fetch, store
from portal.ercot_api.files import zipped
from portal.ercot_api.index import index_ercots, index_ours
from portal.ercot_api.models import Document
from portal.ercot_api.products import BY_TYPE, Product
from portal.participants.access import Reader
from portal.postings.models import Posting, PostingQuerySet
from portal.postings.query import SERIES, RowQuery
from portal.reports import CATALOG
from settlements.clock import DAY, day_start, operating_day
from settlements.errors import InputError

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
        if series and series not in SERIES:
            raise InputError("series: choose real or simulated.")
        real, simulated = (cls(product, user, each) for each in (False, True))
        if series:
            return simulated if series == "simulated" else real
        return simulated if not real.has_postings() and simulated.has_postings() else real

    @property
    def name(self) -> str:
        return f"SIMULATED {self.product.name}" if self.simulated else self.product.name

    def postings(self) -> PostingQuerySet:
        return reduce(or_, self._histories())

    def has_postings(self) -> bool:
        # An order makes the database use its index.
        return any(each.order_by("period_start").values_list("pk")[:1] for each in self._histories())

    def _histories(self) -> list[PostingQuerySet]:
        return [RowQuery(CATALOG[slug], self.user, self.simulated).history() for slug in self.product.slugs]

    def displayed(self) -> QuerySet[Document]:
        """The legacy servlets' window."""
        since = day_start(operating_day(timezone.now()) - self.product.display_days * DAY)
        return self._standing(since).filter(posted__gte=since)

    def archived(self, first: datetime | None = None, last: datetime | None = None) -> QuerySet[Document]:
        """No XML: clients read every entry as CSV. Without `last` it is a poll, and gets late files too."""
        documents = self._standing(first, last).exclude(format="xml")
        if last:
            documents = documents.filter(published__lte=last)
        if first:
            documents = documents.filter(Q(published__gte=first) if last else Q(posted__gte=first))
        return documents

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
    product = BY_TYPE[document.report_type]
    # ERCOT's layouts have no place for these.
    comment = "\n".join([SIMULATED_NOTE] * document.posting.simulated + document.posting.notes)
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
