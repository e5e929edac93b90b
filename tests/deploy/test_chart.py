"""What the chart renders."""

import json
import re
import subprocess
import tomllib

import pytest

from druthers.cli.serve import serve
from druthers.jobs.lanes import Queue
from druthers.service.config import Config
from tests.deploy.chart import API_KEY, CHART, MINIMAL, PASSWORD, of_kind, pods, render, selected
from tests.deploy.images import BIN, ROOT

pytestmark = pytest.mark.slow

EVERYTHING = {
    "images": {"pullSecrets": ["pull"]},
    "secrets": {"existing": "mine"},
    "redis": {"bundled": False, "caSecret": "redis-ca"},
    "service": {
        "type": "LoadBalancer",
        "annotations": {"team": "surveys"},
        "autoscaling": {"enabled": False},
        "corsOrigins": ["https://shop.example", "https://app.example"],
        "rateLimit": 2_000_000,
        "retentionDays": 0.5,
        "tls": {"secret": "tls", "mutual": True},
        "env": [{"name": "DRUTHERS_BACKLOG", "value": "8"}],
        "scheduling": {"nodeSelector": {"pool": "web"}},
    },
    "workers": {"gpu": {"enabled": True}, "populations": {"autoscaling": {"enabled": True}}},
    "keda": {"enabled": True, "prometheusUrl": "http://prometheus.monitoring:9090"},
    "podMonitor": {"enabled": True, "labels": {"release": "monitoring"}},
    "networkPolicy": {"externalRedis": [{"ports": [{"port": 6380}]}]},
}
both_ways = pytest.mark.parametrize("values", [MINIMAL, EVERYTHING], ids=["minimal", "everything"])


@both_ways
def test_the_chart_passes_helm_lint(values):
    import helm_python

    assert helm_python.lint(CHART, values, strict=True, kube_version="1.27.0")["errors"] == []


@both_ways
@pytest.mark.parametrize("version", ["1.27", "1.37"])
def test_the_objects_follow_the_kubernetes_schemas(values, version, tmp_path):
    built_in = [each for each in render(values).values() if each["kind"] not in ("ScaledObject", "PodMonitor")]
    (tmp_path / "all.yaml").write_text("\n---\n".join(map(json.dumps, built_in)))
    command = [BIN / "kubernetes-validate", "--strict", "-k", version, tmp_path / "all.yaml"]
    report = subprocess.run(command, capture_output=True, text=True).stdout
    assert report.count(" passed for resource ") == len(built_in), report


def test_versions_and_queues_are_those_of_the_project():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"appVersion: {version}\n" in (CHART / "Chart.yaml").read_text()
    for file in (CHART / "values.yaml", ROOT / "deploy/compose.yaml"):
        assert set(re.findall(r"druthers-[a-z-]+:(\S+)", file.read_text())) == {version}
    pool = json.loads((CHART / "values.schema.json").read_text())["properties"]["workers"]["additionalProperties"]
    assert pool["properties"]["queues"]["items"]["enum"] == list(Queue)


@both_ways
def test_every_pod_is_confined_sized_and_probed(values):
    for pod in pods(render(values)).values():
        spec, (container,) = pod["spec"], pod["spec"]["containers"]
        assert spec["securityContext"]["runAsNonRoot"]
        assert (spec["enableServiceLinks"], spec["automountServiceAccountToken"]) == (False, False)
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert {"cpu", "memory"} <= set(container["resources"]["requests"])
        assert {"readinessProbe", "livenessProbe"} <= set(container)


def test_secrets_stay_in_the_secret_and_only_the_service_gets_the_keys():
    objects = render(MINIMAL)
    del objects["Secret/druthers"]
    assert not re.search(f"{API_KEY}|{PASSWORD}", json.dumps(objects))
    assert [name for name, pod in pods(objects).items() if "api-keys" in json.dumps(pod)] == ["druthers-service"]


def test_a_new_api_key_restarts_the_service_alone():
    rotated = {"secrets": MINIMAL["secrets"] | {"apiKeys": [f"shop:{API_KEY}-2"]}}
    before, after = pods(render(MINIMAL)), pods(render(rotated))
    assert [name for name in before if before[name] != after[name]] == ["druthers-service"]


def test_every_variable_is_a_flag_of_serve():
    variables = pods(render(EVERYTHING))["druthers-service"]["spec"]["containers"][0]["env"]
    assert {each["name"] for each in variables} <= {f"DRUTHERS_{flag.name.upper()}" for flag in serve.params}
    assert {"name": "DRUTHERS_RATE_LIMIT", "value": "2000000"} in variables


def test_the_service_has_time_to_drain():
    spec = pods(render(MINIMAL))["druthers-service"]["spec"]
    _, pause = spec["containers"][0]["lifecycle"]["preStop"]["exec"]["command"]
    assert spec["terminationGracePeriodSeconds"] > int(pause) + Config.drain_seconds


@both_ways
def test_each_deployment_has_its_own_budget_and_either_a_scaler_or_a_replica_count(values):
    objects = render(values)
    scalers = of_kind(objects, "HorizontalPodAutoscaler", "ScaledObject").values()
    scaled = [each["spec"]["scaleTargetRef"]["name"] for each in scalers]
    assert set(scaled) <= set(pods(objects))
    for name, deployment in of_kind(objects, "Deployment").items():
        assert selected(objects, objects[f"PodDisruptionBudget/{name}"]["spec"]["selector"]["matchLabels"]) == {name}
        assert scaled.count(name) + ("replicas" in deployment["spec"]) == 1


def test_services_lead_to_their_own_pods():
    objects = render(MINIMAL)
    assert {
        name: selected(objects, each["spec"]["selector"]) for name, each in of_kind(objects, "Service").items()
    } == {
        "druthers": {"druthers-service"},
        "druthers-headless": {"druthers-service"},
        "druthers-redis": {"druthers-redis"},
    }
    assert objects["Service/druthers-headless"]["spec"]["clusterIP"] == "None"


def test_only_the_release_reaches_redis_and_nobody_reaches_a_worker():
    objects, admitted = render(MINIMAL), {}
    for policy in of_kind(objects, "NetworkPolicy").values():
        assert "Ingress" in policy["spec"]["policyTypes"]
        for name in selected(objects, policy["spec"]["podSelector"]["matchLabels"]):
            admitted.setdefault(name, []).extend(policy["spec"].get("ingress", []))
    assert admitted["druthers-worker-questions"] == admitted["druthers-worker-populations"] == []
    ((peer,),) = [rule["from"] for rule in admitted["druthers-redis"]]
    assert peer["podSelector"]["matchLabels"]["app.kubernetes.io/instance"] == "druthers"
    assert selected(objects, peer["podSelector"]["matchLabels"]) == set(pods(objects))


def test_keda_scales_a_pool_on_cpu_and_on_the_queue_that_people_wait_for():
    cpu, queue = render(EVERYTHING)["ScaledObject/druthers-worker-questions"]["spec"]["triggers"]
    assert cpu == {"type": "cpu", "metricType": "Utilization", "metadata": {"value": "60"}}
    assert queue["metadata"] == {
        "serverAddress": "http://prometheus.monitoring:9090",
        "query": 'max(druthers_queue_depth{queue="questions",namespace="surveys",pod=~"druthers-service-.*"})',
        "threshold": "2",
    }


def test_the_gpu_pool_has_the_cuda_image_and_a_device():
    assert "druthers-worker-gpu" not in pods(render(MINIMAL))
    (container,) = pods(render(EVERYTHING))["druthers-worker-gpu"]["spec"]["containers"]
    assert container["image"].startswith("druthers-worker-cuda:")
    assert "--device=cuda" in container["args"]
    assert container["resources"]["limits"]["nvidia.com/gpu"] == 1


def test_the_values_in_the_guide_render():
    import yaml

    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)
    assert examples
    for example in examples:
        assert "druthers-service" in pods(render(yaml.safe_load(example)))


def test_the_longest_release_name_still_gives_valid_names():
    objects = render(MINIMAL, name="x" * 53)
    assert max(len(each["metadata"]["name"]) for each in objects.values()) <= 63
    # Kubernetes adds 11 characters to a StatefulSet's name for a label.
    assert max(map(len, of_kind(objects, "StatefulSet"))) <= 52


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({}, "set secrets.apiKeys"),
        ({"secrets": {"apiKeys": ["shop:hunter2"]}}, r"secrets.apiKeys\[0\] is not NAMESPACE:KEY"),
        ({"secrets": MINIMAL["secrets"] | {"redisPassword": "hunter2/hunter2@hunter2"}}, "set secrets.redisPassword"),
        ({"secrets": MINIMAL["secrets"] | {"redisUrl": "redis://:hunter2@mine"}}, "need redis.bundled=false"),
        ({"secrets": MINIMAL["secrets"] | {"existing": "mine"}}, "set one or the others"),
        (MINIMAL | {"redis": {"bundled": False}}, "needs secrets.redisUrl"),
        (MINIMAL | {"keda": {"enabled": True}}, "needs keda.prometheusUrl"),
        (MINIMAL | {"service": {"tls": {"mutual": True}}}, "needs service.tls.secret"),
        (MINIMAL | {"service": {"replica": 3}}, "replica"),
        (MINIMAL | {"networkPolicy": {"clients": []}}, "clients"),
        (MINIMAL | {"workers": {"questions": {"queues": ["question"]}}}, "queues"),
        (MINIMAL | {"workers": {"populations": {"enabled": False}}}, "takes the populations queue"),
    ],
)
def test_bad_values_are_refused_with_the_cause_and_without_the_secret(values, cause):
    import helm_python

    with pytest.raises(helm_python.HelmError, match=cause) as refusal:
        render(values)
    assert "hunter2" not in str(refusal.value)
