from datetime import timedelta

import pytest
import time_machine

from tests.portal import market as small_market
from tests.portal import settlement
from tests.portal.copies import build_or_copy
from tests.samples import NOON


@pytest.fixture(autouse=True)
def clock():
    """Ten seconds into the interval that starts at NOON, and standing still until shifted."""
    with time_machine.travel((NOON + timedelta(seconds=10)).timestamp(), tick=False) as traveller:
        yield traveller


@pytest.fixture
def market(db, request):
    build_or_copy(request, small_market.open_market)


@pytest.fixture
def real_time(db, request):
    build_or_copy(request, small_market.open_real_time)


@pytest.fixture
def full_market(db, clock, request):
    build_or_copy(request, small_market.open_full_market, clock)


@pytest.fixture
def settled(db, request):
    build_or_copy(request, settlement.settle_day)
