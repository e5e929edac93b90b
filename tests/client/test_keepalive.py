"""Pings get a call past a frozen replica, and break no call that is merely slow."""

import asyncio

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest
from grpc_health.v1.health_pb2_grpc import HealthStub

from druthers.client import Alternative, AsyncClient, Client
from tests.samples import car_study
from tests.stack import wait_until
from tests.tunnel import Tunnel

pytestmark = pytest.mark.slow

SLOW_LINK_BYTES_PER_SECOND = 300_000


@pytest.fixture
def replicas(own_stack):
    return [own_stack.service(), own_stack.service()]


def address_of(replicas):
    return "ipv4:" + ",".join(replica.address for replica in replicas)


def served(replica):
    return len(replica.entries(method="ListStudies"))


def use(replica, client):
    """Calls until one reaches this replica."""
    before = served(replica)

    def reached():
        client.studies()
        return served(replica) > before

    wait_until(reached, "a call to reach the replica")


def catalogue(mebibytes):
    image_url = "https://shop.example/".ljust(2000, "x")
    return [Alternative(str(size), {"size": size}, image_url) for size in range(mebibytes * 2**9)]


def test_calls_get_past_each_frozen_replica_in_turn(replicas):
    with Client(address_of(replicas)) as client:
        study = car_study(client)
        for replica in replicas:
            for each in replicas:
                use(each, client)
            with replica.frozen():
                for _ in range(6):
                    study.start_session()
        assert len(study.sessions()) == 12


def test_the_asyncio_client_gets_past_a_frozen_replica(replicas):
    async def main():
        async with AsyncClient(address_of(replicas)) as client:
            while not all(map(served, replicas)):
                await client.studies()
            with replicas[0].frozen():
                return await asyncio.gather(*(client.studies() for _ in range(6)))

    assert asyncio.run(main()) == [[]] * 6


def test_a_long_silent_call_lasts_until_its_deadline(own_stack):
    """Watching health is the one call that stays open however fast the machine is."""
    with Tunnel(own_stack.service().address) as link, Client(link.address) as client:
        changes = HealthStub(client._connection.channel).Watch(HealthCheckRequest(), timeout=12)
        with pytest.raises(grpc.RpcError):
            list(changes)
        assert (changes.code(), link.connections) == (grpc.StatusCode.DEADLINE_EXCEEDED, 1)


def test_the_largest_upload_arrives(replicas):
    with Client(address_of(replicas), timeout=90) as client:
        assert client.create_study(catalogue(60), {"size": "max"}).alternative_count == 60 * 2**9


def test_large_messages_get_through_a_slow_link(own_stack):
    service, alternatives = own_stack.service(), catalogue(2)
    with Tunnel(service.address, SLOW_LINK_BYTES_PER_SECOND) as link, Client(link.address, timeout=60) as client:
        study = client.create_study(alternatives, {"size": "max"})
        assert {each.id for each in study.alternatives()} == {each.id for each in alternatives}
        assert len(client.studies()) == 1
