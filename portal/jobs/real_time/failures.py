"""When SCED fails, the last prices carry on and say so, and staff are told."""

import polars as pl
from django.conf import settings
from django.core.mail import send_mail

from portal.intake.conditions import conditions_of, inputs_for
from portal.jobs.job import Job, Outcome
from portal.jobs.real_time.corrections import corrected, corrections_for
from portal.jobs.real_time.posted import own_postings, posted_rows
from portal.participants.access import Topic
from portal.participants.models import Role, User
from portal.runs.models import BROKEN, Run
from settlements.clock import central_label
from settlements.dispatch.inputs.system import PRICE_ADDERS, price_adder_at
from settlements.rulebook import Rules

_CARRIED = {
    "lmps": ["settlement_point", "settlement_point_type", "lmp"],
    "bus-lmps": ["bus", "lmp"],
    "system-lambda": ["system_lambda"],
}


def _carry(run: Run, _: Rules) -> Outcome:
    """It is repeated whenever the prices before it change."""
    time = run.period_start
    up_to_now = own_postings("lmps", run.simulated).filter(period_start__lte=time).reverse()
    seen = list(up_to_now[:2])
    last = next((posting for posting in seen if posting.period_start < time), None)
    if Run.objects.filter(simulated=run.simulated).latest_successes("sced", run.period):
        return Outcome({}, [], ["SCED has solved this interval since."])
    if last is None:
        return Outcome({}, [], ["There are no earlier prices to carry on."])
    adders, by_staff = list(inputs_for([PRICE_ADDERS], run.period, run.simulated)), list(corrections_for(run))
    adder = pl.lit(price_adder_at(time, conditions_of(adders)), pl.Float64)
    tables = {}
    for slug, columns in _CARRIED.items():
        if not (rows := posted_rows(slug, last.period, run.simulated)).is_empty():
            source = rows["carried_from"][0] or last.period_start
            note = f"SCED failed at {central_label(time)}. The prices of {central_label(source)} carry on."
            rows = rows.select(
                *columns, run_time=pl.lit(time), carried_from=pl.lit(source), price_adder=adder
            )
            tables[slug] = corrected(rows, [note], by_staff if slug == "lmps" else [], time)
    return Outcome(tables, adders + by_staff, is_current=lambda: list(up_to_now[:2]) == seen)


def _alert(run: Run, _: Rules) -> Outcome:
    staff = User.objects.filter(role=Role.STAFF, is_active=True).exclude(email="")
    addresses = sorted(staff.values_list("email", flat=True))
    if not (settings.MIS_SENDS_EMAIL and addresses):
        return Outcome({}, [], ["No email was sent: EMAIL_URL is not set, or no staff login has an address."])
    failed = Run.objects.filter(
        kind="sced", simulated=run.simulated, subject=run.subject, status__in=BROKEN
    ).latest("id")
    subject = f"SCED failed at {central_label(run.period_start)}" + (" (simulated)" if run.simulated else "")
    body = (
        f"The last prices carry on until a run succeeds. The log of Run {failed.uid} in the admin says why "
        "it failed.\nNo more email is sent while the following intervals fail too.\n"
    )
    send_mail(f"Nodal MIS: {subject}", body, None, addresses)
    return Outcome({}, [], [f"Emailed {', '.join(addresses)}."])


CARRY = Job("carry-prices", Topic.REAL_TIME, _carry)
ALERT = Job("alert", Topic.REAL_TIME, _alert)
