"""The portal's ASGI application, with one more view that does nothing."""

from importlib import import_module

from django.conf import settings
from django.http import JsonResponse
from django.urls import path

from portal.config.asgi import application

import_module(settings.ROOT_URLCONF).urlpatterns.insert(0, path("bare/", lambda request: JsonResponse({})))

__all__ = ["application"]
