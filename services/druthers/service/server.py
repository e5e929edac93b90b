"""Puts the service together and runs it."""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

import prometheus_client
from grpc_health.v1 import health
from grpc_health.v1.health_pb2 import HealthCheckResponse
from redis import AuthenticationError, RedisError

from druthers.service import metrics
from druthers.service.auth import Guard
from druthers.service.config import Address, Config
from druthers.service.dispatch import Dispatcher
from druthers.service.gateway import SERVICES, Gateway
from druthers.service.grpc_server import grpc_server
from druthers.service.handlers.answers import AnswerHandlers
from druthers.service.handlers.insights import InsightHandlers
from druthers.service.handlers.populations import PopulationHandlers
from druthers.service.handlers.sessions import SessionHandlers
from druthers.service.handlers.studies import StudyHandlers
from druthers.service.questions import Questions
from druthers.store.queues import Broker
from druthers.store.store import Store

log = logging.getLogger(__name__)

WATCH_SECONDS, TIDY_SECONDS = 1.0, 60.0
LIVENESS = "liveness"
"""The health name that only says the process responds. The other names also need Redis."""


@dataclass(frozen=True)
class Running:
    store: Store
    addresses: dict[str, Address]
    """Where it listens: "grpc", and "http" and "metrics" if those are on."""


@asynccontextmanager
async def run_service(config: Config) -> AsyncIterator[Running]:
    """Serves while the context lasts, starting once Redis answers, and drains at its end."""
    async with AsyncExitStack() as stack:
        store = Store(config.redis_url, config.backlog_per_worker)
        stack.push_async_callback(store.close)
        await _open(store)
        broker = Broker(config.broker_url)
        stack.push_async_callback(broker.close)
        dispatcher = Dispatcher(store.board, broker)
        questions = Questions(store, dispatcher, think_ahead=config.think_ahead)
        handlers = [
            StudyHandlers(store),
            SessionHandlers(store, questions),
            AnswerHandlers(store, questions),
            InsightHandlers(store, dispatcher),
            PopulationHandlers(store, dispatcher),
        ]
        gateway = Gateway(Guard(store, config.api_keys, config.rate_limit), handlers)
        health_service = health.aio.HealthServicer()
        await health_service.set(LIVENESS, HealthCheckResponse.SERVING)
        for chore in (dispatcher.listen(), _watch(store, health_service), _tidy(store, config.retention_days)):
            stack.callback(asyncio.create_task(chore).cancel)

        servers = {"grpc": grpc_server(gateway, config, health_service)}
        if config.http:
            from druthers.service.http_server import http_server  # A service without the port is spared its libraries.

            servers["http"] = http_server(gateway, config, config.http)
        addresses = await stack.enter_async_context(_open_together(servers))
        if config.metrics:
            exporter, _ = prometheus_client.start_http_server(config.metrics.port, config.metrics.host)
            stack.callback(exporter.shutdown)
            addresses["metrics"] = Address(config.metrics.host, exporter.server_port)
        stack.push_async_callback(health_service.enter_graceful_shutdown)
        yield Running(store, addresses)


@asynccontextmanager
async def _open_together(
    servers: Mapping[str, AbstractAsyncContextManager[Address]],
) -> AsyncIterator[dict[str, Address]]:
    """They close at the same time, so that none takes new calls while another drains."""
    stacks = {name: AsyncExitStack() for name in servers}
    try:
        yield {name: await stacks[name].enter_async_context(server) for name, server in servers.items()}
    finally:
        await asyncio.gather(*(stack.aclose() for stack in stacks.values()))


async def _open(store: Store) -> None:
    delay = 0.05
    while True:
        try:
            return await store.open()
        except AuthenticationError:
            raise OSError("Redis refused the user name or password") from None
        except RedisError as error:
            if delay >= 0.4:
                log.warning("Waiting for Redis", extra={"error": str(error)[:200]})
            await asyncio.sleep(delay)
            delay = min(2 * delay, 2.0)


async def _watch(store: Store, health_service: "health.aio.HealthServicer") -> None:
    """Keeps the health status and the gauges current."""
    while True:
        try:
            census = await store.board.census()
        except RedisError:
            census = {}
        for queue, (depth, workers) in census.items():
            metrics.QUEUE_DEPTH.labels(queue).set(depth)
            metrics.WORKERS.labels(queue).set(workers)
        for name in ("", *(service.full_name for service in SERVICES)):
            await health_service.set(name, HealthCheckResponse.SERVING if census else HealthCheckResponse.NOT_SERVING)
        await asyncio.sleep(WATCH_SECONDS)


async def _tidy(store: Store, retention_days: float | None) -> None:
    """Ends deletions that were cut short, and deletes sessions past their retention."""
    while True:
        try:
            await store.deletion.empty_trash()
            if retention_days:
                await store.deletion.expire_sessions(retention_days * 86_400)
        except RedisError as error:
            log.warning("Tidying was put off", extra={"error": str(error)[:200]})
        await asyncio.sleep(TIDY_SECONDS)
