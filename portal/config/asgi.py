import django

from portal.config import loading
from portal.config.home import prepare_home

loading.begin()
prepare_home()
django.setup(set_prefix=False)

# Their models need the line above.
from portal.api.body_limit import BodyLimit  # noqa: E402
from portal.api.waiting import LongPolling  # noqa: E402
from portal.http.handler import Handler  # noqa: E402

application = BodyLimit(LongPolling(Handler()))
loading.end()
