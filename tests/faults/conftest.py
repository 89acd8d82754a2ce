import pytest

from portal.config.celery import QUEUES
from tests.faults import services
from tests.faults.layout import production_layout
from tests.faults.ledger import Ledger


@pytest.fixture(scope="session")
def own_services(unavailable):
    if not services.are_installed():
        unavailable("needs the programs of PostgreSQL and Redis, to start servers of its own")


@pytest.fixture(scope="module")
def workers():
    """Each worker's queues, by its name."""
    return {queue: [queue] for queue in QUEUES}


@pytest.fixture(scope="module")
def environment():
    return {}


@pytest.fixture(scope="module")
def running_market(own_services, workers, environment, tmp_path_factory):
    with production_layout(tmp_path_factory.mktemp("portal"), workers, **environment) as portal:
        ledger = Ledger(portal)
        portal.start()
        ledger.check()
        yield ledger
        assert "No faults." in portal.ask("verify")  # Nor has a fault harmed what was posted before it.


@pytest.fixture
def ledger(running_market):
    """The tests of a file share one portal, and each takes it on from where the last left it."""
    running_market.portal.deaths.clear()
    return running_market


@pytest.fixture
def portal(ledger):
    return ledger.portal
