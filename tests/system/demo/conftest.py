from contextlib import ExitStack

import pytest

from portal.reports import CATALOG
from tests.system.browsing import visiting

_NOT_SIMULATED = ("import", "sced-disclosure", "notice")
SIMULATED = [slug for slug, report in CATALOG.items() if report.job not in _NOT_SIMULATED]


@pytest.fixture(scope="package")
def demo(from_wheel):
    """The full example market, run from a wheel."""
    with from_wheel.running("demo") as portal:
        yield portal


@pytest.fixture
def visit(demo, browser):
    """Opens a browser on the demo, signed in if it is given a login's name."""
    with ExitStack() as stack:

        def visit(login=None, **options):
            visitor = stack.enter_context(visiting(browser, demo.port, **options))
            if login:
                visitor.sign_in(**demo.demo_logins()[login])
            return visitor

        yield visit
