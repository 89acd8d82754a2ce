"""Why an LMP is what it is."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.postings.explanation import explain
from portal.web.parts.charts import marked, waterfall
from settlements.errors import InputError


@require_safe
def explanation_page(request: HttpRequest) -> HttpResponse:
    try:
        explanation = explain(request.user, request.GET)
    except InputError as error:
        return render(request, "explanation.html", {"error": str(error)}, status=400)
    steps = [
        (f"{share.element} · {share.contingency}" if share.element else share.kind.capitalize(), share.amount)
        for share in explanation.shares
        if share.amount or not share.element
    ]
    title = f"From system lambda to the LMP at {explanation.place}"
    chart = marked(waterfall(steps, "LMP", "$/MWh"), title, explanation.query.simulated)
    context = {"explanation": explanation, "row": explanation.row, "query": explanation.query, "chart": chart}
    return render(request, "explanation.html", context)
