from django.urls import path

from portal.web import home

urlpatterns = [path("", home.home, name="home")]
