"""The Celery application that the service publishes to and the workers consume from."""

from enum import StrEnum

from celery import Celery

from druthers.store.connection import TIMEOUT_SECONDS, broker_settings

TASK = "druthers.run"


class Queue(StrEnum):
    """In order of urgency."""

    QUESTIONS = "questions"
    """Whatever a caller is waiting for."""
    POPULATIONS = "populations"
    THINK_AHEAD = "think-ahead"

    @property
    def broker_name(self) -> str:
        """Workers look at their queues in alphabetical order, which the names happen not to be in."""
        return f"druthers.{list(Queue).index(self) + 1}-{self}"


def celery_app(broker_url: str) -> Celery:
    """Delivery is at most once and nothing more, because a lost job is enqueued again from the state in Redis."""
    url, transport, tls = broker_settings(broker_url)
    app = Celery("druthers", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=url,
        broker_use_ssl=tls,
        broker_transport_options={
            **transport,
            "ack_emulation": False,
            "max_retries": 0,
            "priority_steps": [0],
            "queue_order_strategy": "sorted",
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "socket_timeout": TIMEOUT_SECONDS,
        },
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        worker_enable_remote_control=False,
        # A job held in reserve could be speculative, and would then run ahead of one that a person waits for.
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        # A child loads torch before it reports for work.
        worker_proc_alive_timeout=120,
    )
    return app
