"""Celery carries nudges; what is to be done stands in the database."""

import logging
from contextlib import suppress

from celery import Celery, Signature, Task
from django.conf import settings
from kombu.exceptions import OperationalError
from redis import RedisError

logger = logging.getLogger(__name__)

RUNS = "runs"  # minutes to hours each
CHORES = "chores"  # mail, webhooks and clean-up, which must never wait behind a run

app = Celery("stemmap")
app.set_default()
app.conf.update(
    broker_url=settings.REDIS_URL,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_transport_options={"socket_connect_timeout": 2},
    task_default_queue=CHORES,
    task_ignore_result=True,
    task_publish_retry_policy={"max_retries": 1},
    worker_prefetch_multiplier=1,
    worker_hijack_root_logger=False,
    worker_cancel_long_running_tasks_on_connection_loss=False,
)
app.autodiscover_tasks()


def send(task: Task | Signature, *arguments: object) -> bool:
    """False if Redis does not answer. That fails no request whose work is already safe in the database."""
    try:
        task.delay(*arguments)
    except OperationalError:
        logger.warning("Redis does not answer", extra={"task": task.name})
        return False
    return True


def queue_length(queue: str) -> int | None:
    """None if Redis does not answer."""
    with suppress(OperationalError, RedisError), app.connection_for_read() as broker:
        broker.ensure_connection(max_retries=0)
        return broker.default_channel.client.llen(queue)
    return None
