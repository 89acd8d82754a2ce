import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],  # It goes by the wall clock, and CI shares its cores.
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def data():
    """ERCOT's public files and the test networks, which are not part of the repository."""
    folder = Path(os.environ.get("TEST_DATA_DIR", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the reference data is absent; set TEST_DATA_DIR")
    return folder


@pytest.fixture(scope="session")
def unavailable():
    """Skips a test whose service or browser is missing. In CI that is a failure."""
    return pytest.fail if os.environ.get("TEST_REQUIRE_SERVICES") else pytest.skip


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With `--dist loadgroup`, tests that share a running portal stay in one process."""
    for item in items:
        is_demo = item.path.parent.name == "demo"
        item.add_marker(pytest.mark.xdist_group("demo" if is_demo else item.path.stem))


def pytest_collection_finish():
    """Spares the garbage collector from searching every imported module again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of their making, and parallel workers must agree on every test's id."""
    return argname if isinstance(val, bytes) else None
