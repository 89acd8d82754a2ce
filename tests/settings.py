"""Tests never touch a developer's home, database or broker.

They run on SQLite, or on a database of their own in the PostgreSQL server at TEST_DATABASE_URL.
"""

import atexit
import os
import shutil
import tempfile

_home = tempfile.mkdtemp(prefix="nodal-mis-tests-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
for name in [name for name in os.environ if name.startswith("MIS_")]:
    del os.environ[name]
os.environ.update(MIS_HOME=_home, DATABASE_URL=os.environ.get("TEST_DATABASE_URL", ""), REDIS_URL="")

from portal.config.home import prepare_home  # noqa: E402

prepare_home()

from portal.config.settings import *  # noqa: E402, F403
from portal.config.settings import DATABASES  # noqa: E402

if os.environ["DATABASE_URL"]:
    DATABASES["default"]["TEST"] = {"NAME": f"nodal_mis_test_{os.getpid()}"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # Otherwise every test client lists every static file.
MIS_RATE_PER_TOKEN = MIS_RATE_PER_ADDRESS = 0  # The clock stands still, so the minute would never end.
