"""The files are in S3, and S3 goes away."""

import pytest
from moto.server import ThreadedMotoServer

from benchmarks.services import free_port
from tests.faults.test_outages import HEALTHY, recovers_unaided, sced
from tests.s3 import s3_server

pytestmark = pytest.mark.faults


class Door:
    """A second way into the buckets of this process, which can be shut."""

    def __init__(self):
        self.port = free_port()
        self.open()

    def open(self):
        self.server = ThreadedMotoServer("127.0.0.1", self.port, verbose=False)
        self.server.start()

    def shut(self):
        self.server.stop()


@pytest.fixture(scope="module")
def door():
    yield (door := Door())
    door.shut()


@pytest.fixture(scope="module")
def environment(door):
    with s3_server() as variables:
        yield variables | {"MIS_S3_ENDPOINT": f"http://127.0.0.1:{door.port}"}


def test_s3_fails_between_a_runs_reading_and_its_writing(portal, ledger, door):
    trap = portal.trap("sced", "solving", "wait")
    start = portal.next_interval()
    portal.until(trap.victims)
    door.shut()
    trap.remove()
    portal.until(lambda: "will be tried again" in sced(portal, start)["log"])
    assert portal.health() == HEALTHY | {"storage": "failing"}
    assert not portal.ask("postings", report="lmps", period_start=start)
    door.open()
    recovers_unaided(portal, ledger)
