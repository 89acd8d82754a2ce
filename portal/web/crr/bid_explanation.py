"""Why a bid cleared as it did."""

from decimal import Decimal

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.postings.bid_explanation import explain_bid
from portal.web.parts.charts import marked, waterfall
from settlements.errors import InputError

_MOST_STEPS = 8


@require_safe
def bid_page(request: HttpRequest) -> HttpResponse:
    try:
        explanation = explain_bid(request.user, request.GET)
    except InputError as error:
        return render(request, "crr/bid.html", {"error": str(error)}, status=400)
    shares = [share for share in explanation.shares if share.element]
    steps = [
        (f"{share.element}, {share.direction} · {share.contingency or 'base case'}", share.amount)
        for share in shares[:_MOST_STEPS]
    ]
    if rest := explanation.row["clearing_price"] - sum((amount for _, amount in steps), Decimal()):
        steps.append(("All others" if len(shares) > _MOST_STEPS else "Rounding", rest))
    figure = waterfall(steps, "Clearing price", "$/MWh")
    chart = marked(figure, "The clearing price, by constraint", explanation.query.simulated)
    context = {"explanation": explanation, "row": explanation.row, "query": explanation.query, "chart": chart}
    return render(request, "crr/bid.html", context)
