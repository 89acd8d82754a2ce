from django.core.asgi import get_asgi_application

from portal.config.home import prepare_home

prepare_home()
_django = get_asgi_application()

from portal.api.waiting import LongPolling  # noqa: E402 (its models need the line above)

application = LongPolling(_django)
