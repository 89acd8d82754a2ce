"""The operator's side of a portal under test: a process that runs the functions that its input names."""

import io
import pickle
import sys
from contextlib import suppress
from datetime import timedelta

import django

from portal.config.home import prepare_home

if __name__ == "__main__":
    prepare_home()
    django.setup()

from django.core.management import call_command
from django.db import connection
from django.db.models import Q
from django.utils import timezone

from portal.config.celery import app
from portal.intake.submission import Submission
from portal.jobs import requests
from portal.jobs.crr import steps
from portal.models import CrrAuction, Participant, Posting, Run, User
from portal.participants import register, tokens
from portal.participants.account_models import Scope
from portal.runs.models import UNFINISHED
from settlements.clock import DAY


def migrate():
    call_command("migrate", verbosity=0)


def verify():
    call_command("verify", stdout=(said := io.StringIO()))
    return said.getvalue()


def represent(qse_by_resource):
    register.represent_from(timezone.localdate(), qse_by_resource, simulated=False)


def token(name, role, participant=None):
    code = participant and Participant.objects.get_or_create(code=participant, defaults={"is_qse": True})[0]
    user = User.objects.create(username=name, role=role, participant=code)
    return tokens.issue(user, name, Scope.READ, timedelta(days=30))


def submit(kind, files, **options):
    return [run.pk for run in requests.submit(Submission(kind, files, **options)).runs]


def run_again(pk):
    requests.rerun(Run.objects.get(pk=pk), "Run again after a fault.")


def send_again(pk, queue):
    app.send_task("execute_run", [pk], queue=queue)


def create_auction(holders, **terms):
    register.enrol(holders, "is_crr_account_holder", simulated=False)
    CrrAuction.objects.create(bids_open=timezone.now() - DAY, bids_close=timezone.now() + DAY, **terms)


def publish_auction(name):
    auction = CrrAuction.objects.get(name=name)
    steps.publish_result(auction, auction.result["basis"])


def take_step(step, name):
    getattr(steps, step)(CrrAuction.objects.get(name=name))


def runs(**filters):
    return list(Run.objects.filter(**filters).defer("rules").order_by("id").values())


def busy_queues():
    return list(Run.objects.filter(status__in=UNFINISHED).values_list("queue", flat=True))


def postings(*conditions, **filters):
    found = Posting.objects.filter(*conditions, **filters)
    return list(found.order_by("sequence").values("uid", "sequence", "sha256"))


def postings_open_to(participant):
    return postings(Q(owner=None) | Q(owner__code=participant))


if __name__ == "__main__":
    with suppress(EOFError):
        while True:
            name, arguments, options = pickle.load(sys.stdin.buffer)
            answer = globals()[name](*arguments, **options)
            connection.close()  # The database may restart before the next call.
            pickle.dump(answer, sys.stdout.buffer)
            sys.stdout.flush()
