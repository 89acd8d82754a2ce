"""Why a bid cleared as it did."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.postings.bid_explanation import Share, explain_bid
from portal.web.parts.charts import marked, waterfall
from settlements.errors import InputError


@require_safe
def bid_page(request: HttpRequest) -> HttpResponse:
    try:
        explanation = explain_bid(request.user, request.GET)
    except InputError as error:
        return render(request, "crr/bid.html", {"error": str(error)}, status=400)
    steps = [(_label(share), share.amount) for share in explanation.shares]
    figure = waterfall(steps, "Clearing price", "$/MWh")
    chart = marked(figure, "The clearing price, by constraint", explanation.query.simulated)
    context = {"explanation": explanation, "row": explanation.row, "query": explanation.query, "chart": chart}
    return render(request, "crr/bid.html", context)


def _label(share: Share) -> str:
    if share.element is None:
        return "Rounding"
    return f"{share.element}, {share.direction} · {share.contingency or 'base case'}"
