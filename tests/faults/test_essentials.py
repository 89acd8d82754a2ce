"""One of each main fault, on two workers, for CI."""

import pytest

from portal.config.celery import QUEUES, REAL_TIME
from tests.faults import test_outages, test_time_limits, test_workers

pytestmark = [pytest.mark.slow, pytest.mark.services]


@pytest.fixture(scope="module")
def workers():
    return {REAL_TIME: [REAL_TIME], "others": [queue for queue in QUEUES if queue != REAL_TIME]}


def test_a_worker_is_killed_during_publication(portal, ledger):
    test_workers.test_a_worker_is_killed_at_each_step_of_sced(portal, ledger, "postings-inserted")


def test_postgresql_restarts_during_publication(portal, ledger):
    test_outages.test_postgresql_crashes_and_restarts(portal, ledger, "postings-inserted")


def test_redis_restarts_empty(portal, ledger):
    test_outages.test_redis_restarts_empty(portal, ledger)


def test_a_solver_hangs(portal, ledger):
    """Last, since the others allow no crashed Run."""
    test_time_limits.test_a_solver_hangs_and_the_last_prices_carry_on(portal, ledger, "hang-with-the-gil")
