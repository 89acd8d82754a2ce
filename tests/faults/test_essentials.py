"""One of each main fault, on two workers, for CI."""

import pytest

from portal.config.celery import QUEUES, REAL_TIME
from tests.faults import test_outages, test_time_limits, test_workers

pytestmark = [pytest.mark.slow, pytest.mark.services]


@pytest.fixture(scope="module")
def workers():
    return {REAL_TIME: [REAL_TIME], "others": [queue for queue in QUEUES if queue != REAL_TIME]}


def test_a_killed_worker_a_restart_of_each_service_and_a_hung_solver(portal, ledger):
    """As one test, so that parallel pytest workers do not each start a portal."""
    test_workers.test_a_worker_is_killed_at_each_step_of_sced(portal, ledger, "postings-inserted")
    portal.deaths.clear()
    test_outages.test_postgresql_crashes_and_restarts(portal, ledger, "postings-inserted")
    test_outages.test_redis_restarts_empty(portal, ledger)
    test_time_limits.test_a_solver_hangs_and_the_last_prices_carry_on(portal, ledger, "hang-with-the-gil")
