"""Where Django looks for the app's admin. Each package keeps its own."""

import django_celery_beat.admin  # noqa: F401
from django.contrib import admin
from django.contrib.auth.models import Group
from django_celery_beat.models import ClockedSchedule, SolarSchedule

import portal.audit.admin
import portal.intake.rule_admin
import portal.jobs.admin.inputs
import portal.jobs.admin.runs
import portal.jobs.crr.admin
import portal.jobs.edited_rules
import portal.participants.admin
import portal.participants.logins_admin
import portal.postings.admin  # noqa: F401

admin.site.unregister(Group)  # A user's role decides everything.
admin.site.unregister([ClockedSchedule, SolarSchedule])
