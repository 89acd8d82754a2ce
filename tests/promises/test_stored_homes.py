"""Promise 2: what users stored with a release opens, whole, in every later one."""

import json
import tarfile

import pytest

from tests.promises.store_home import HOMES, served
from tests.system.processes import Installation

RUN_EVERYTHING_AGAIN = """
from portal.jobs.execute import execute
from portal.jobs.requests import rerun
for old in list(Run.objects.order_by("id")):
    for run in rerun(old, "Upgrade check"):
        execute(run.pk)
assert not Run.objects.filter(status__in=["failed", "crashed"]).values_list("log")
"""


def contains(now, then):
    """Later releases may add fields and columns."""
    if isinstance(then, dict):
        return all(key in now and contains(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(contains, now, then))
    return now == then


def test_there_is_a_stored_home():
    assert list(HOMES.glob("*.tar.xz"))


@pytest.mark.slow
@pytest.mark.parametrize("archive", sorted(HOMES.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_stored_home_serves_what_it_did_and_its_inputs_still_run(tmp_path, archive):
    portal = Installation(tmp_path)
    with tarfile.open(archive) as stored:
        stored.extractall(portal.home, filter="data")
    portal.run("migrate")
    with portal.running("web"):
        for token, then in json.loads((portal.home / "served.json").read_text()).items():
            assert then["postings"]
            assert contains(served(portal, token, len(then["postings"])), then)
    portal.run("shell", "-c", RUN_EVERYTHING_AGAIN)
