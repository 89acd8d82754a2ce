"""Gives postings their documents: ids, names and dates. That happens once, when they are first wanted."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta

from django.db import IntegrityError, transaction
from django.db.models import Exists, Max, OuterRef

from portal.ercot_api import contents
from portal.ercot_api.models import Document, SpentIds, central
from portal.ercot_api.products import Product
from portal.postings.models import Posting, PostingQuerySet
from settlements.errors import InputError

SECOND = timedelta(seconds=1)
MOST_AT_ONCE = 200_000
_FIRST_SERIAL, _FIRST_RANDOM, _LAST_ID = 100_000_001, 2**30, 2**31 - 1
_BATCH = 500
_ATTEMPTS = 50


def index_ercots(product: Product) -> None:
    """Both series of a Public product. Postings commit in sequence, so the last document marks the place."""

    def undocumented() -> list[Posting]:
        latest = Document.objects.filter(report_type=product.type_id).order_by("-id")
        done = latest.values_list("posting__sequence", flat=True).first() or 0
        postings = Posting.objects.filter(report__in=product.slugs, sequence__gt=done).order_by("sequence")
        if product.whole_run:
            last_of_each_run = {posting.run_id: posting for posting in postings}
            return list(filter(product.takes, last_of_each_run.values()))
        return list(filter(product.takes, postings.filter(row_count__gt=0)))

    _index(product, undocumented)


def index_ours(product: Product, postings: PostingQuerySet) -> None:
    """Only those asked for, since most Certified postings are never read this way."""

    def undocumented() -> list[Posting]:
        documented = Document.objects.filter(posting=OuterRef("pk"), report_type=product.type_id)
        new = postings.filter(~Exists(documented)).select_related("owner")
        if new[MOST_AT_ONCE:].exists():
            raise InputError(f"More than {MOST_AT_ONCE:,} files match. Ask the archive for a shorter time.")
        return list(new)

    _index(product, undocumented)


def _index(product: Product, undocumented: Callable[[], list[Posting]]) -> None:
    if not any(_stored(product, undocumented()) for _ in range(_ATTEMPTS)):
        raise RuntimeError(f"Other processes kept taking the ids meant for {product.emil_id}.")


def dates(product: Product, posting: Posting, covers: datetime) -> tuple[datetime, datetime]:
    """A document's `published` and `posted`.

    ERCOT's clients find a period's file by its date, and take the newest for the latest. So history that is
    imported, late or corrected is filed under its due time. Their ranges leave out a time on the boundary.
    """
    slot = product.slot(covers) if product.slot else None
    earliest = (slot.start if slot else covers) + SECOND
    if product.is_split(posting):
        return earliest, earliest
    published = posting.posted_at.replace(microsecond=0)
    if slot and not earliest <= published < slot.end:
        published = earliest
    return published, max(published, posting.posted_at)


def _documents(product: Product, posting: Posting) -> Iterator[Document]:
    parts = [posting.period_start]
    if product.part is not None and product.is_split(posting):
        parts = contents.stored_rows(posting).select(product.part.unique().sort()).to_series().to_list()
    for covers in parts:
        published, posted = dates(product, posting, covers)
        stem = product.stem(covers, posting)
        if "csv" in product.formats:
            is_repost = posting.replaces_id is not None and not product.is_split(posting)
            if is_repost or posted - published >= SECOND:
                report, joint, time = stem.partition("_")
                stem = f"{report}_retry{joint}{time}"
            if central(published).fold:  # November's second 01:00 hour.
                stem += "_xhr"
        for format in product.formats:
            yield Document(
                posting=posting,
                report_type=product.type_id,
                covers=covers,
                format=format,
                stem=stem,
                published=published,
                posted=posted,
            )


def _stored(product: Product, postings: Sequence[Posting]) -> bool:
    """False if another process came first, with one of these documents or one of their ids."""
    batch: list[Document] = []
    for at, posting in enumerate(postings, 1):
        batch += _documents(product, posting)
        if len(batch) >= _BATCH or at == len(postings):
            try:
                with transaction.atomic():
                    _number(product, batch)
                    Document.objects.bulk_create(batch)
            except IntegrityError:
                return False
            batch = []
    return True


def spend_ids(more: int = 0) -> None:
    """No later document gets a serial id that has been given out, or one of the `more` that follow."""
    last = _last_serial() + more
    SpentIds.objects.get_or_create(last=last)
    SpentIds.objects.filter(last__lt=last).delete()


def _last_serial() -> int:
    # In this order, since retention deletes documents and spends their ids at one moment.
    given = Document.objects.filter(id__lt=_FIRST_RANDOM).aggregate(last=Max("id"))["last"]
    spent = SpentIds.objects.aggregate(last=Max("last"))["last"]
    return max(given or 0, spent or 0, _FIRST_SERIAL - 1)


def _number(product: Product, documents: list[Document]) -> None:
    """ERCOT's products count up, for pollers. Ours must not, or an id would tell how many others have."""
    if not product.is_ours:
        for id, document in enumerate(documents, _last_serial() + 1):
            document.id = id
        return
    free: set[int] = set()
    while len(free) < len(documents):
        drawn = {_FIRST_RANDOM + secrets.randbelow(_LAST_ID - _FIRST_RANDOM) for _ in documents}
        free |= drawn - set(Document.objects.filter(id__in=drawn).values_list("id", flat=True))
    for document in documents:
        document.id = free.pop()
