"""A listing gives each zip's size. Making the zips ahead of time keeps the first caller from waiting."""

import time

from django.contrib.auth.models import AnonymousUser

from portal.config.celery import app
from portal.ercot_api.documents import Shelf, unmeasured, zip_of
from portal.ercot_api.products import PRODUCTS

_SECONDS = 15
_EACH = 500


@app.task(name="prepare_documents")
def prepare_documents() -> None:
    deadline = time.monotonic() + _SECONDS
    for product in (each for each in PRODUCTS if not each.is_ours):
        for document in unmeasured(Shelf.of(product, AnonymousUser()).displayed())[:_EACH]:
            if time.monotonic() > deadline:
                return  # The worker has other work, and the next minute goes on from here.
            zip_of(document)
