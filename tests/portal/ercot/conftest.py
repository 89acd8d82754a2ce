import pytest

from tests.portal import market as small_market
from tests.portal.ercot.prepared import built_once


@pytest.fixture(scope="module")
def _full_market_of_module(django_db_setup, django_db_blocker):
    yield from built_once(django_db_blocker, small_market.open_full_market)


@pytest.fixture
def shared_market(_full_market_of_module, db):
    """The full market, built once. What a test adds is rolled back."""
