"""Each kind of input, its columns and its blank files. They hold no data, so anyone may read them."""

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.http.responses import CSV, file_response
from portal.intake.kinds import KINDS, grouped
from portal.intake.templates import TEMPLATES, template_named


@require_safe
def kind_list(request: HttpRequest) -> HttpResponse:
    return render(request, "uploads/kinds.html", {"groups": grouped(KINDS)})


@require_safe
def kind_page(request: HttpRequest, kind: str) -> HttpResponse:
    if kind not in KINDS:
        raise Http404
    context = {"name": kind, "kind": KINDS[kind], "templates": TEMPLATES[kind]}
    return render(request, "uploads/kind.html", context)


@require_safe
def download(request: HttpRequest, kind: str, name: str) -> HttpResponse:
    if (template := template_named(kind, name)) is None:
        raise Http404
    return file_response(
        template.data, template.name, CSV if template.columns else "text/plain; charset=utf-8"
    )
