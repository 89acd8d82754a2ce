"""Where a QSE submits offers and Output Schedules, and uploads its other tables."""

from datetime import datetime
from itertools import zip_longest
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_http_methods

from portal.intake.accept import kinds_open_to
from portal.intake.conditions import offers_in_force
from portal.intake.kinds import KINDS
from portal.intake.submission import Submission
from portal.jobs.confirmation import uploaded
from portal.participants import register
from portal.participants.access import Topic
from portal.participants.models import Participant, User
from portal.web.parts.tables import table_page
from portal.web.real_time.offer_form import OfferForm, by_point
from portal.web.uploads.pages import SITE
from settlements.clock import DAY, SCED_INTERVAL, Period, central_label, interval_start, operating_day
from settlements.errors import InputError


@require_http_methods(["GET", "HEAD", "POST"])
def offers_page(request: HttpRequest) -> HttpResponse:
    user = request.user
    if not (isinstance(user, User) and user.participant and user.participant.is_qse):
        raise Http404
    qse, now = user.participant, timezone.now()
    today = operating_day(now)
    own = {
        name
        for day in (today, today + DAY)
        for name, code in register.qse_of(day, qse.simulated).items()
        if code == qse.code
    }
    initial = {
        "start": central_label(interval_start(now) + SCED_INTERVAL),
        "end": central_label(Period.of_days(today + DAY).end),
    }
    form = OfferForm(request.POST if "resource" in request.POST else None, sorted(own), initial)
    kinds, errors = kinds_open_to(user), list[str]()
    if request.method == "POST":
        try:
            if submission := _submission(request, form, user, qse):
                return SITE.receive(request, submission)
        except InputError as error:
            errors = by_point(error) if form.is_bound else str(error).splitlines()
    context = {
        "form": form,
        "errors": errors + [f"{name}: {problems[0]}" for name, problems in form.errors.items()],
        "kinds": [(name, KINDS[name].description) for name in kinds if KINDS[name].topic == Topic.REAL_TIME],
        "simulated": qse.simulated,
        **_in_force(qse, now, request.GET),
    }
    is_refused = request.method == "POST" or "sort_error" in context
    return render(request, "offers.html", context, status=400 if is_refused else 200)


def _in_force(qse: Participant, now: datetime, params: QueryDict) -> dict[str, Any]:
    rows = offers_in_force(qse, Period(now, now + 7 * DAY))
    try:
        table = table_page(rows, params, order="start")
    except InputError as error:
        return {"sort_error": str(error)}
    for row in table["rows"]:
        row["points"] = list(zip_longest(row["mw"], row["price"] or []))
    return table


def _submission(request: HttpRequest, form: OfferForm, user: User, qse: Participant) -> Submission | None:
    if form.is_bound:
        if not form.is_valid():
            return None
        kind, file = form.as_input()
        return Submission(kind, [file], user, qse.simulated)
    return Submission(request.POST.get("kind", ""), uploaded(request, "files"), user, qse.simulated)
