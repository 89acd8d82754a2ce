from datetime import timedelta

import pytest
import time_machine
from django.db import transaction

from tests.portal import market as small_market
from tests.samples import NOON


@pytest.fixture(scope="module")
def _full_market_of_module(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock(), transaction.atomic():
        with time_machine.travel((NOON + timedelta(seconds=10)).timestamp(), tick=False) as clock:
            small_market.open_full_market(clock)
        yield
        transaction.set_rollback(True)


@pytest.fixture
def shared_market(_full_market_of_module, db):
    """The full market, built once. What a test adds is rolled back."""
