from django.urls import path

from portal.web import home
from portal.web.market import mine

urlpatterns = [path("", home.home, name="home"), path("my-market/", mine.my_market, name="my-market")]
