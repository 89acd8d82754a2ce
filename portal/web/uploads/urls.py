from django.urls import path

from portal.web.uploads import pages, templates

urlpatterns = [
    path("uploads/templates/", templates.kind_list, name="input-templates"),
    path("uploads/templates/<slug:kind>/", templates.kind_page, name="input-kind"),
    path("uploads/templates/<slug:kind>/<str:name>", templates.download, name="input-template"),
    path("uploads/<slug:token>/", pages.preview_page, name="upload"),
]
