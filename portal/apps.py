from django.apps import AppConfig
from django.conf import settings
from django.core import checks

from portal.config.logs import log_what_python_would_print


class PortalConfig(AppConfig):
    name = "portal"
    verbose_name = "Market"

    def ready(self) -> None:
        import portal.audit.receivers  # noqa: F401
        from portal.processes.safety import deploy_check  # It needs the models.

        checks.register(deploy_check, checks.Tags.security, deploy=True)
        if settings.MIS_PRODUCTION:
            log_what_python_would_print()
