"""Renders the chart, and does for its pods what a kubelet would.

The `deploy` extra is imported late, so that `make test` can collect these tests without it.
"""

import base64
import re
import socket
import urllib.request

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.deploy import images
from tests.deploy.machine import LOOPBACK, Container

CHART = images.ROOT / "deploy/chart"
API_KEY, PASSWORD = "key-of-the-shop-tests", "password-of-the-tests"
MINIMAL = {"secrets": {"apiKeys": [f"shop:{API_KEY}"], "redisPassword": PASSWORD}}
STAGES = {"druthers-service": "service", "druthers-worker": "worker", "druthers-worker-cuda": "worker-cuda"}


def render(values, name="druthers"):
    """Each object under `Kind/name`."""
    import helm_python
    import yaml

    with helm_python.Chart.load(CHART) as chart:
        chart.validate_schema(values)
        files = chart.render(values, name=name, namespace="surveys")
    found = [each for path in files if path.endswith(".yaml") for each in yaml.safe_load_all(files[path]) if each]
    objects = {f"{each['kind']}/{each['metadata']['name']}": each for each in found}
    assert len(objects) == len(found), "two objects have the same name"
    return objects


def of_kind(objects, *kinds):
    return {each["metadata"]["name"]: each for each in objects.values() if each["kind"] in kinds}


def pods(objects):
    return {name: each["spec"]["template"] for name, each in of_kind(objects, "Deployment", "StatefulSet").items()}


def selected(objects, labels):
    return {name for name, pod in pods(objects).items() if labels.items() <= pod["metadata"]["labels"].items()}


class Cluster:
    """One process for each workload. `secrets` are those that exist beside the chart's own."""

    def __init__(self, machine, values, secrets=None):
        self.machine, self.objects = machine, render(values)
        self.pods = {name: pod["spec"] for name, pod in pods(self.objects).items()}
        self.secrets = dict(secrets or {})
        for name, secret in of_kind(self.objects, "Secret").items():
            self.secrets[name] = {key: base64.b64decode(value) for key, value in secret["data"].items()}
        services = of_kind(self.objects, "Service").items()
        redis_host = next((name for name, each in services if each["spec"]["ports"][0]["port"] == 6379), None)
        for name, pod in self.pods.items():
            machine.start(name, self._container(pod), redis_host)

    def passes(self, name, kind):
        """Whether the named workload's startup, readiness or liveness probe passes now."""
        container = self.pods[name]["containers"][0]
        probe = container.get(f"{kind}Probe", {})
        if "exec" in probe:
            return self.machine.succeeds(name, probe["exec"]["command"])
        names = {port["name"]: port["containerPort"] for port in container["ports"]}
        try:
            if check := probe.get("grpc"):
                with grpc.insecure_channel(self.machine.address(check["port"])) as channel:
                    request = health_pb2.HealthCheckRequest(service=check.get("service", ""))
                    reply = health_pb2_grpc.HealthStub(channel).Check(request, timeout=5)
                    return reply.status == reply.SERVING
            elif check := probe.get("httpGet"):
                url = f"http://{self.machine.address(names[check['port']])}{check['path']}"
                urllib.request.urlopen(url, timeout=5).close()
            elif check := probe.get("tcpSocket"):
                socket.create_connection((LOOPBACK, self.machine.ports[names[check["port"]]]), timeout=5).close()
        except (grpc.RpcError, OSError):
            return False
        return True

    def all_pass(self, kind):
        return all(self.passes(name, kind) for name in self.pods)

    def _container(self, pod):
        (container,) = pod["containers"]
        environment = {}
        for variable in container["env"]:
            if "value" in variable:
                environment[variable["name"]] = re.sub(r"\$\((\w+)\)", lambda to: environment[to[1]], variable["value"])
                continue
            source = variable["valueFrom"]["secretKeyRef"]
            secret = self.secrets[source["name"]]
            if source["key"] in secret or not source.get("optional"):
                environment[variable["name"]] = secret[source["key"]].decode()
        volumes = {each["name"]: each["secret"]["secretName"] for each in pod["volumes"] if "secret" in each}
        files = {
            f"{mount['mountPath']}/{key}": content
            for mount in container["volumeMounts"]
            if mount["name"] in volumes
            for key, content in self.secrets[volumes[mount["name"]]].items()
        }
        image = container["image"].partition(":")[0]
        return Container(
            container.get("command") or images.command(STAGES[image], container["args"]), environment, files
        )
