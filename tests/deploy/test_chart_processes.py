"""The real processes, started with the commands, variables and files that the chart renders."""

import os
import signal
import time
import urllib.request

import grpc
import pytest
import redis
import trustme

from druthers.client import Client, DruthersError
from druthers.store.connection import connect
from tests.deploy.chart import API_KEY, MINIMAL, PASSWORD, Cluster
from tests.deploy.interview import interview
from tests.stack import RedisServer, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]

SMALL = {"workers": {"questions": {"processes": 1}}}
SERVICE, WORKER, REDIS = "druthers-service", "druthers-worker-questions", "druthers-redis"


def wait_for_probes(cluster):
    for kind in ("startup", "readiness", "liveness"):
        wait_until(lambda kind=kind: cluster.all_pass(kind), f"{kind} probes; see {cluster.machine.folder}")


def test_the_default_release_serves_an_interview_and_outlives_its_redis(machine):
    cluster = Cluster(machine, MINIMAL | SMALL)
    wait_for_probes(cluster)
    session = interview(machine.address(50051), API_KEY)
    with urllib.request.urlopen(f"http://{machine.address(9090)}/metrics") as metrics:
        assert b'druthers_queue_depth{queue="questions"}' in metrics.read()
    with connect(f"redis://{machine.address(6379)}") as stranger, pytest.raises(redis.AuthenticationError):
        stranger.ping()
    with connect(f"redis://:{PASSWORD}@{machine.address(6379)}") as store:
        settings = store.config_get("appendonly", "appendfsync", "maxmemory-policy")
    assert settings == {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}

    machine.processes[REDIS].kill()
    wait_until(lambda: not cluster.passes(SERVICE, "readiness"), "the service to become unready")
    assert cluster.passes(SERVICE, "liveness")
    for minutes_of_outage, alive in ((5, True), (11, False)):
        os.utime(machine.folder / WORKER / "tmp/ready", (0, time.time() - 60 * minutes_of_outage))
        assert (cluster.passes(WORKER, "readiness"), cluster.passes(WORKER, "liveness")) == (False, alive)

    machine.processes[REDIS].start()
    wait_for_probes(cluster)
    with Client(machine.address(50051), api_key=API_KEY) as client:
        assert len(client.get_session(session).answers) == 8
    for name in (SERVICE, WORKER, REDIS):
        machine.processes[name].popen.send_signal(signal.SIGTERM)
        assert machine.processes[name].popen.wait(30) == 0


def test_mutual_tls_an_existing_secret_and_two_external_redises(machine, own_stack, tmp_path):
    authority = trustme.CA()
    ours, theirs = authority.issue_cert("127.0.0.1"), authority.issue_cert("shop.example")
    broker = own_stack.keep(RedisServer(tmp_path / "broker"))
    texts = {"api-keys": f"shop:{API_KEY}", "redis-url": own_stack.redis_url, "broker-url": broker.url}
    files = {"tls.crt": ours.cert_chain_pems[0], "tls.key": ours.private_key_pem, "ca.crt": authority.cert_pem}
    secrets = {
        "mine": {key: text.encode() for key, text in texts.items()},
        "tls": {key: blob.bytes() for key, blob in files.items()},
    }
    values = {
        "secrets": {"existing": "mine"},
        "redis": {"bundled": False},
        "service": {"tls": {"secret": "tls", "mutual": True}, "connectionAgeSeconds": 1},
    }
    cluster = Cluster(machine, values | SMALL, secrets)
    assert REDIS not in cluster.pods
    wait_for_probes(cluster)

    root, address = authority.cert_pem.bytes(), machine.address(50051)
    identity = (theirs.private_key_pem.bytes(), theirs.cert_chain_pems[0].bytes())
    interview(address, API_KEY, grpc.ssl_channel_credentials(root, *identity))
    without_certificate = Client(address, api_key=API_KEY, tls=grpc.ssl_channel_credentials(root), timeout=1)
    with without_certificate, pytest.raises(DruthersError, match="UNAVAILABLE"):
        without_certificate.studies()
    with connect(broker.url) as queues:
        assert "cmdstat_brpop" in queues.info("commandstats")
    assert "cmdstat_brpop" not in own_stack.redis.info("commandstats")
