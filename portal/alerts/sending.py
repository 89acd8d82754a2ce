"""Mails the events that wait. An alert's events go in one message, so a backlog is no flood."""

import logging
import smtplib
from datetime import timedelta

from django.conf import settings
from django.core.mail import EmailMessage
from django.urls import reverse
from django.utils import timezone

from portal.alerts.models import Alert, Delivery, Event, Kind
from portal.participants.models import User
from portal.postings.models import Posting
from portal.reports import reports_for
from settlements.clock import DAY

logger = logging.getLogger(__name__)
KEPT_FOR = 30 * DAY
_LEASE = timedelta(minutes=5)
_LONGEST_PASS = timedelta(seconds=30)
"""Missed SCED runs share the queue. What is left is sent a minute later."""


def still_visible(user: User, events: list[Event]) -> list[Event]:
    """A user's role or participant may have changed since."""
    named = [each.posting_uid for each in events if each.posting_uid]
    postings = {None, *Posting.objects.visible_to(user).filter(uid__in=named).values_list("uid", flat=True)}
    reports = {each.slug for each in reports_for(user)}
    return [
        each
        for each in events
        if each.posting_uid in postings and (each.alert.kind != Kind.LATE or each.alert.subject in reports)
    ]


def send_waiting() -> None:
    started = timezone.now()
    Event.objects.exclude(delivery=Delivery.WAITING).filter(at__lt=started - KEPT_FOR).delete()
    due = Alert.objects.filter(events__delivery=Delivery.WAITING, next_try_at__lte=started).distinct()
    for alert in due.order_by("next_try_at", "id"):
        if timezone.now() - started > _LONGEST_PASS:
            return
        own = Alert.objects.filter(pk=alert.pk)
        if not own.filter(next_try_at__lte=timezone.now()).update(next_try_at=timezone.now() + _LEASE):
            continue  # Another task has it.
        try:
            _send(alert)
        except (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError) as error:
            logger.warning("The mail server put off alert %s (%s).", alert.uid, type(error).__name__)
        except OSError as error:
            logger.warning("The mail server cannot be used, so alerts wait: %s", error)
            return
        finally:
            own.update(next_try_at=timezone.now())


def _send(alert: Alert) -> None:
    waiting = list(alert.events.filter(delivery=Delivery.WAITING).order_by("id"))
    user = User.objects.get(pk=alert.user_id)
    events = (
        still_visible(user, waiting) if settings.MIS_SENDS_EMAIL and user.is_active and user.email else []
    )
    _mark([each for each in waiting if each not in events], Delivery.NOT_SENT)
    if events:
        _mark(events, _handed_over(_message(alert, user, events)))


def _handed_over(message: EmailMessage) -> Delivery:
    """A refusal for good would only be refused again. Any other fault is raised, and the events wait."""
    try:
        message.send()
    except smtplib.SMTPRecipientsRefused as refusal:
        if any(code < 500 for code, _ in refusal.recipients.values()):
            raise
        return Delivery.REFUSED
    except ValueError:  # The stored address is none.
        return Delivery.REFUSED
    return Delivery.SENT


def _mark(events: list[Event], delivery: Delivery) -> None:
    Event.objects.filter(pk__in=[each.pk for each in events]).update(delivery=delivery)


def _message(alert: Alert, user: User, events: list[Event]) -> EmailMessage:
    site = settings.MIS_PUBLIC_URL
    more = f", and {len(events) - 1} more" if events[1:] else ""
    body = "".join(f"{_one_line(each.text)}.\n{site}{each.path}\n\n" for each in events)
    body += f"You asked for this alert: {_one_line(str(alert))}.\n"
    body += f"Remove it at {site}{reverse('account-alerts')}\n"
    subject = f"Nodal MIS: {_one_line(events[-1].text)}{more}"
    return EmailMessage(subject, body, to=[user.email], headers={"Auto-Submitted": "auto-generated"})


def _one_line(text: str) -> str:
    """A Settlement Point's name comes from a file. In a header, `=?` would start an encoded word."""
    return "".join(each if each.isprintable() else " " for each in text).replace("=?", "= ?")
