from django.urls import path

from portal.web.market import home, mine

urlpatterns = [
    path("", home.home, name="home"),
    path("my-market/", mine.my_market, name="my-market"),
]
