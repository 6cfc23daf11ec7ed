"""/metrics for Prometheus. The figures are read from the database, so any web server answers for the whole fleet."""

from collections.abc import Iterator

from django.conf import settings
from django.db.models import Count, F, Min, Sum
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from inventory.celery import CHORES, RUNS, queue_length
from inventory.drives.models import Run, Upload
from inventory.web.errors import error_response


class Figures(Collector):
    """All are gauges, since deleting a drive takes its runs away."""

    def collect(self) -> Iterator[Gauge]:
        counts = dict(Run.objects.values_list("state").annotate(Count("pk")).order_by())
        runs = Gauge("stemmap_runs", "Runs in each state.", labels=["state"])
        for state in Run.State.values:
            runs.add_metric([state], counts.get(state, 0))
        yield runs

        now = timezone.now()
        oldest = Run.objects.filter(state=Run.State.QUEUED).aggregate(at=Min("created_at"))["at"] or now
        waited_s = (now - oldest).total_seconds()
        yield Gauge("stemmap_oldest_queued_seconds", "The age of the oldest queued run.", waited_s)
        spent = Run.objects.filter(state=Run.State.DONE).aggregate(time=Sum(F("ended_at") - F("started_at")))["time"]
        yield Gauge("stemmap_done_run_seconds", "The time that done runs took.", spent.total_seconds() if spent else 0)
        retried = Run.objects.filter(attempts__gt=1).count()
        yield Gauge("stemmap_retried_runs", "Runs that took several attempts.", retried)
        stored = Upload.objects.aggregate(size=Sum("received_bytes", default=0))["size"]
        yield Gauge("stemmap_uploaded_bytes", "The size of all uploads that are kept.", stored)

        messages = Gauge("stemmap_queue_messages", "Messages in Redis; absent while it is down.", labels=["queue"])
        for queue in (RUNS, CHORES):
            length = queue_length(queue)
            if length is not None:
                messages.add_metric([queue], length)
        yield messages


def metrics(request: HttpRequest) -> HttpResponse:
    given = request.headers.get("Authorization", "")
    if not (settings.METRICS_TOKEN and constant_time_compare(given, f"Bearer {settings.METRICS_TOKEN}")):
        return error_response(403, "permission_denied", "Metrics need the bearer token in STEMMAP_METRICS_TOKEN.")
    return HttpResponse(generate_latest(Figures()), content_type=CONTENT_TYPE_LATEST)
