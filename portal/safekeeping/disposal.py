"""Deletes the files of what has expired. Equal content is stored once, so another row may still name one.

A file is first released. By a day later, any Run or submission that found it in storage before then has
committed its name, and any that found it since has taken the release back (`models.keep_again`).
"""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

from django.apps import apps
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.intake.expiry import places_of
from portal.intake.models import Input
from portal.safekeeping.database import batches, kind_of
from portal.safekeeping.locks import deleting_files
from portal.safekeeping.models import ReleasedFile
from portal.safekeeping.names import SHORTEST, names_in

GRACE = timedelta(days=1)
_AT_ONCE = 100


def release(names: Iterable[str]) -> None:
    released = (ReleasedFile(name, timezone.now()) for name in set(names) if name)
    ReleasedFile.objects.bulk_create(
        released, update_conflicts=True, unique_fields=["name"], update_fields=["at"]
    )


def delete_released_files() -> Iterator[int]:
    """The number deleted, a batch at a time. It stops for a backup or a check, and goes on another time."""
    ripe = ReleasedFile.objects.filter(at__lt=timezone.now() - GRACE)
    if ripe.exists():
        for names in batches(_still_named(ripe), _AT_ONCE):
            ripe.filter(name__in=names).delete()
    while names := list(ripe.values_list("name", flat=True)[:_AT_ONCE]):
        with deleting_files() as is_allowed:
            if not is_allowed:
                return
            count = sum(_delete(ripe.filter(name=name)) for name in names)
        yield count


@transaction.atomic
def _delete(released: QuerySet[ReleasedFile]) -> bool:
    """The row is locked for as long as its file is going, and so a `store` of the same content waits."""
    if (file := released.select_for_update().first()) is None:
        return False
    default_storage.delete(file.name)
    file.delete()
    return True


def _still_named(ripe: QuerySet[ReleasedFile]) -> Iterator[str]:
    """In any column of any model. A handover names only files of its own, which are never released."""
    folders = [
        each for each in ("postings/", "inputs/", "documents/") if ripe.filter(name__startswith=each).exists()
    ]
    if "inputs/" in folders:
        for *stored, expiry in _in_pages(Input.objects.all(), "kind", "files", "tables", "expiry"):
            going, staying = places_of(*stored)
            yield from staying if expiry else going + staying
    for model in set(apps.get_app_config("portal").get_models()) - {Input, ReleasedFile}:
        rows = model._base_manager.all()
        for field in model._meta.concrete_fields:
            if kind_of(field) == "text" and (field.max_length or SHORTEST) >= SHORTEST:
                yield from list(ripe.filter(name__in=rows.values(field.name)).values_list("name", flat=True))
            elif kind_of(field) == "json":
                for folder in folders:
                    for (value,) in _in_pages(
                        rows.filter(**{f"{field.name}__icontains": folder}), field.name
                    ):
                        yield from names_in(value)


def _in_pages(rows: QuerySet[Any], *columns: str) -> Iterator[list[Any]]:
    """No cursor stays open, since the caller writes in between."""
    following = ordered = rows.order_by("pk").values_list("pk", *columns)
    while page := list(following[:2000]):
        yield from (list(row[1:]) for row in page)
        following = ordered.filter(pk__gt=page[-1][0])
