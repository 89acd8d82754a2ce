"""/metrics, for Prometheus. Every figure is read from the database, so any web process gives the same."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from django.conf import settings
from django.db.models import Count, Min, Q
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from portal.config.celery import QUEUES
from portal.monitoring import heartbeats
from portal.monitoring.health import service_states
from portal.monitoring.lateness import RESULTS, records
from portal.runs.models import UNFINISHED, Run, Status

RECENT = timedelta(hours=1)
_QUANTILES = (0.5, 0.95, 1)


@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    token = settings.MIS_METRICS_TOKEN
    if not (token and constant_time_compare(request.headers.get("Authorization", ""), f"Bearer {token}")):
        raise Http404
    return HttpResponse(generate_latest(_Portal()), content_type=CONTENT_TYPE_LATEST)


class _Portal:
    def collect(self) -> Iterator[Metric]:
        states, up = service_states(), _gauge("service_up", "Whether it answers this web process.", "service")
        for name, is_up in states.items():
            up.add_metric([name], is_up)
        yield up
        if states["database"]:
            for part in (_processes, _queues, _runs, _postings):
                yield from part()


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"nodal_mis_{name}", meaning, labels=labels)


def _processes() -> Iterator[Metric]:
    alive = _gauge("processes", "Live workers of each queue, and schedulers.", "role")
    for role, count in heartbeats.alive().items():
        alive.add_metric([role], count)
    yield alive


def _queues() -> Iterator[Metric]:
    depth = _gauge("queue_depth", "Runs that wait.", "queue")
    wait = _gauge("queue_wait_seconds", "Since the oldest of them was asked for.", "queue")
    running = _gauge("running_seconds", "Since the oldest Run under way started.", "queue")
    put_off = _gauge("runs_put_off", "Runs that wait out a fault of storage or the database.", "queue")
    is_queued, now = Q(status=Status.QUEUED), timezone.now()
    for queue in QUEUES:
        found = Run.objects.filter(status__in=UNFINISHED, queue=queue).aggregate(
            depth=Count("id", filter=is_queued),
            put_off=Count("faulty_since"),
            asked=Min("requested_at", filter=is_queued),
            started=Min("started_at", filter=~is_queued),
        )
        depth.add_metric([queue], found["depth"])
        put_off.add_metric([queue], found["put_off"])
        wait.add_metric([queue], (now - (found["asked"] or now)).total_seconds())
        running.add_metric([queue], (now - (found["started"] or now)).total_seconds())
    yield from (depth, wait, running, put_off)


def _runs() -> Iterator[Metric]:
    ended = _gauge("recent_runs", "Runs that ended in the last hour.", "kind", "status")
    took = _gauge("run_seconds", "How long those that succeeded took.", "kind", "quantile")
    counts, seconds = Counter[tuple[str, str]](), defaultdict(list)
    recent = Run.objects.filter(finished_at__gt=timezone.now() - RECENT)
    for kind, status, start, end in recent.values_list("kind", "status", "started_at", "finished_at"):
        counts[kind, status] += 1
        if status == Status.SUCCEEDED and start and end:
            seconds[kind].append((end - start).total_seconds())
    for labels, count in sorted(counts.items()):
        ended.add_metric(labels, count)
    for kind, times in sorted(seconds.items()):
        for quantile in _QUANTILES:
            took.add_metric([kind, str(quantile)], float(np.quantile(times, quantile)))
    yield from (ended, took)


def _postings() -> Iterator[Metric]:
    by = ("report", "series")
    lateness = _gauge("posting_lateness_seconds", "How far past its deadline the report is now.", *by)
    periods = _gauge("posting_periods", "The periods due in the last day, by how they came.", *by, "result")
    for record in records():
        lateness.add_metric([record.report, record.series], record.lateness.total_seconds())
        for result in RESULTS:
            periods.add_metric([record.report, record.series, result], record.counts[result])
    yield from (lateness, periods)
