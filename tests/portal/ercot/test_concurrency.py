from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import connection

from portal.ercot_api import index
from settlements.clock import SCED_INTERVAL
from tests.portal.ercot import prepared
from tests.portal.ercot.reading import listed
from tests.samples import NOON


@pytest.mark.services
@pytest.mark.django_db(transaction=True)
def test_callers_who_list_new_postings_at_once_get_the_same_ids(clock, monkeypatch, unavailable):
    if connection.vendor != "postgresql":
        unavailable("needs PostgreSQL; set TEST_DATABASE_URL")
    for n in range(3):
        prepared.post_sced(clock, NOON + n * SCED_INTERVAL)
    type_ids = [12300, 13114] * 2
    together, number = Barrier(len(type_ids)), index._number

    def number_alike(product, documents):
        """All four first choose the same ids."""
        number(product, documents)
        together.wait(20)
        monkeypatch.setattr(index, "_number", number)

    def ids(type_id):
        try:
            return [each["DocID"] for each in listed(type_id)]
        finally:
            connection.close()

    monkeypatch.setattr(index, "_number", number_alike)
    with ThreadPoolExecutor(len(type_ids)) as pool:
        found = list(pool.map(ids, type_ids))
    assert found[:2] == found[2:]
    assert len({*found[0], *found[1]}) == 12
