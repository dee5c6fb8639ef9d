"""The Helm chart: real helm renders it, and its container's command line runs against real Kafka."""

import json
import re
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import tomllib
import yaml

import memory
from harness import ROOT, arrow
from harness.client import Client
from harness.invar import wait_committed
from harness.prometheus import Prometheus
from harness.secure import PASSWORD, Authority, secured_cluster
from harness.service import Endpoint, delete_topic

CHART = ROOT / "deploy/helm/invar"
LEAST = {"image": "invar:test", "brokers": "127.0.0.1:9092"}
SCALING = {"enabled": True, "prometheus": "http://127.0.0.1:9090"}
# Helm would read the species NO as false, if it took the catalogue for YAML.
CATALOG = "entries:\n  air:\n    spec: conserve\n    states: [NO, N2]\n    constraints: {NO: 1, N2: 2}\n"
DOCUMENTED = [
    yaml.safe_load(block)
    for block in re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/kubernetes.md").read_text(), re.S)
]


@pytest.fixture(scope="module")
def helm(tool):
    program = tool("helm")

    def call(*command, values):
        with tempfile.TemporaryDirectory() as home:  # so that it knows of no cluster
            Path(home, "values.json").write_text(json.dumps(LEAST | values))
            arguments = [program, *command, CHART, f"--values={home}/values.json"]
            return subprocess.run(arguments, env={"HOME": home}, capture_output=True, text=True, timeout=120)

    return call


def render(helm, **values):
    """Return the chart's objects, by kind."""
    done = helm("template", "fleet", values=values)
    assert done.returncode == 0, done.stderr
    return {found["kind"]: found for found in yaml.safe_load_all(done.stdout)}


def pod_of(objects):
    spec = objects["Deployment"]["spec"]["template"]["spec"]
    (container,) = spec["containers"]
    return spec, container


def mebibytes(container, which):
    return int(container["resources"][which]["memory"].removesuffix("Mi"))


class Pod:
    """Does the kubelet's part: mounts the volumes, starts the container's command, and asks its probes.

    Only the mount points and the port change. `held` has the files of each Secret and ConfigMap, by name.
    """

    def __init__(self, invar, objects, folder, held):
        self.spec, self.container = pod_of(objects)
        self.folder, self.http = folder, Endpoint()
        self.mount(objects, held)
        (self.port,) = self.container["ports"]
        args = [
            self.http.flag if arg == f"--http=:{self.port['containerPort']}" else arg
            for arg in self.container["args"]
        ]
        assert self.http.flag in args
        for mount in self.container.get("volumeMounts", ()):
            args = [arg.replace(f"={mount['mountPath']}", f"={folder / mount['name']}") for arg in args]
        env = {"INVAR_HTTP": ":8080"}  # from the image
        for source in self.container.get("envFrom", ()):
            env |= held[source["secretRef"]["name"]]
        self.process = invar.start(*args, env=env)

    def mount(self, objects, held):
        if own := objects.get("ConfigMap"):
            held = held | {own["metadata"]["name"]: own["data"]}
        for volume in self.spec.get("volumes", ()):
            root = self.folder / volume["name"]
            root.mkdir(parents=True, exist_ok=True)
            if "persistentVolumeClaim" in volume:
                continue
            files = dict(held[volume["configMap"]["name"]]) if "configMap" in volume else {}
            for secret in (source["secret"] for source in volume.get("projected", {}).get("sources", ())):
                files |= {item["path"]: held[secret["name"]][item["key"]] for item in secret["items"]}
            # The kubelet updates all files at once, by turning the link ..data to a new folder.
            version = Path(tempfile.mkdtemp(prefix="..", dir=root))
            for name, text in files.items():
                (version / name).write_text(text)
                if not (root / name).is_symlink():
                    (root / name).symlink_to(f"..data/{name}")
            (root / "..next").symlink_to(version.name)
            (root / "..next").replace(root / "..data")

    def passes(self, probe):
        request = self.container[f"{probe}Probe"]["httpGet"]
        assert request["port"] == self.port["name"]
        return self.http.get(request["path"])[0] == 200

    def wait_ready(self):
        for probe in ("startup", "liveness", "readiness"):
            self.process.wait_until(lambda p=probe: self.passes(p), f"the {probe} probe", timeout=120)


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("certificates"), "ours")


@pytest.fixture(scope="module")
def cluster(helm, authority):
    with secured_cluster(authority) as started:
        yield started


@pytest.fixture
def kafka(cluster):
    with closing(Client(cluster.bootstrap())) as client:
        yield client


def values_for(topics, flags):
    outputs = {"output": topics.output, "metrics": topics.metrics, "dead-letter": topics.dead}
    flags = flags | {f"{name}-topic": topic for name, topic in outputs.items()}
    return dict(group=topics.group, inputTopic=topics.input, flags=flags)


@pytest.mark.parametrize(
    "values",
    [
        {},
        *DOCUMENTED,
        {
            "catalog": {"configMap": "mine"},
            "storeClaim": "shared",
            "podMonitor": {"enabled": True, "labels": {"release": "monitoring"}},
            "podAnnotations": {"team": "plant"},
            "podSpec": {"nodeSelector": {"pool": "small"}, "securityContext": {"runAsUser": 1000}},
        },
    ],
)
def test_the_objects_agree(helm, invar, values):
    linted = helm("lint", "--strict", values=values)
    assert linted.returncode == 0, linted.stdout
    objects = render(helm, **values)
    deployment, (spec, container) = objects["Deployment"], pod_of(objects)
    for kind in objects.keys() & {"Deployment", "PodDisruptionBudget", "PodMonitor"}:
        selector = objects[kind]["spec"]["selector"]["matchLabels"]
        assert selector == deployment["spec"]["template"]["metadata"]["labels"]
    assert objects["PodDisruptionBudget"]["spec"]["maxUnavailable"] == 1
    if monitor := objects.get("PodMonitor"):
        assert monitor["spec"]["selector"]["matchLabels"][monitor["spec"]["jobLabel"]] == "invar"
        assert monitor["spec"]["podMetricsEndpoints"] == [{"port": container["ports"][0]["name"]}]
    if scaler := objects.get("ScaledObject"):
        assert scaler["spec"]["scaleTargetRef"]["name"] == deployment["metadata"]["name"]
    assert ("replicas" in deployment["spec"]) == (scaler is None)  # or each upgrade would reset the number
    assert [v["name"] for v in spec.get("volumes", ())] == [
        m["name"] for m in container.get("volumeMounts", ())
    ]
    assert spec["securityContext"]["runAsNonRoot"]
    # The binary parses the flags before it looks at --help.
    done = invar.call(*container["args"], "--help")
    assert done.returncode == 0, done.stderr


def test_limits_follow_the_budget(helm):
    for values, request, more in [
        ({}, 2 * 64 + 64 + 2 * 4 * 16, 2 * 1024),
        (dict(budgetMiB=8, workers=3, largestInputMiB=1, solverMiB=0), 2 * 8 + 64 + 3 * 4 * 1, 0),
        (dict(budgetMiB=1_000_000, solverMiB=100), 2_000_000 + 64 + 2 * 4 * 16, 2 * 100),
    ]:
        _, container = pod_of(render(helm, **values))
        assert (mebibytes(container, "requests"), mebibytes(container, "limits")) == (request, request + more)
        assert f"--max-buffer-bytes={values.get('budgetMiB', 64)}MiB" in container["args"]
    flags = {"max-operators": 1_000_000, "log-format": None}
    spec, container = pod_of(render(helm, drainSeconds=300, flags=flags))
    assert {"--drain-timeout=300s", "--max-operators=1000000"} <= set(container["args"])
    assert not any("log-format" in arg for arg in container["args"])
    assert spec["terminationGracePeriodSeconds"] > 300


def test_the_chart_has_the_version_of_the_release():
    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    version = tomllib.loads((ROOT / "python/pyproject.toml").read_text())["project"]["version"]
    assert chart["version"] == chart["appVersion"] == version


@pytest.mark.parametrize(
    ("values", "says"),
    [
        ({"image": ""}, "set image"),
        ({"brokers": ""}, "set brokers"),
        ({"budgetMB": 8}, "budgetMB"),
        ({"budgetMiB": "8MiB"}, "budgetMiB"),
        ({"flags": {"max-buffer-bytes": "1GiB"}}, "remove flags.max-buffer-bytes"),
        ({"secrets": {"workers": {"name": "a", "key": "b"}}}, "remove secrets.workers"),
        ({"secrets": {"tls-ca": {"name": "ca"}}}, "key"),
        ({"catalog": {"text": CATALOG, "configMap": "mine"}}, "not both"),
        ({"podSpec": {"volumes": []}}, "podSpec cannot replace"),
        ({"scaling": {"enabled": True}}, "set scaling.prometheus"),
        ({"scaling": SCALING, "replicas": 0}, "between 1 and"),
        ({"scaling": SCALING, "replicas": 5}, "between 1 and"),
    ],
)
def test_bad_values_are_refused(helm, values, says):
    done = helm("template", values=values)
    assert done.returncode == 1 and says in done.stderr, done.stderr


def test_a_pod_with_secrets_a_catalogue_and_a_store(
    helm, invar, cluster, authority, kafka, topics, tmp_path, rng
):
    values = values_for(topics, {"sasl-mechanism": "SCRAM-SHA-512", "exactly-once": True}) | dict(
        brokers=cluster.bootstrap("BOTH"),
        secrets={
            "tls-ca": {"name": "kafka-ca", "key": "ca.crt"},
            "sasl-password-file": {"name": "user", "key": "password"},
        },
        envFrom=[{"secretRef": {"name": "variables"}}],
        storeClaim="shared",
    )
    held = {
        "kafka-ca": {"ca.crt": authority.cert.read_text()},
        "user": {"password": PASSWORD},
        "variables": {"INVAR_SASL_USERNAME": "alice"},
    }
    objects = render(helm, **values, catalog={"text": CATALOG})
    pod = Pod(invar, objects, tmp_path / "pod", held)
    pod.wait_ready()

    def send(operator, spec):
        np.save(tmp_path / "in.npy", operator)
        where = [f"--brokers={kafka.brokers}", *topics.flags()[:3], f"--store={pod.folder / 'store'}"]
        files = [tmp_path / "in.npy", "-o", tmp_path / "out.npy"]
        done = invar.call("send", *files, *where, "-p", spec, "--wait", "--timeout=0", timeout=240)
        return done.stderr if done.returncode else np.load(tmp_path / "out.npy")

    a = rng.standard_normal((2, 2))
    np.testing.assert_allclose([1, 2] @ send(a, "air"), 0, atol=1e-14)

    # An edit of the catalogue restarts no pod, and still takes effect.
    edited = render(helm, **values, catalog={"text": CATALOG.replace("N2: 2", "N2: 3")})
    assert edited["Deployment"] == objects["Deployment"]
    pod.mount(edited, held)
    pod.process.wait_until(lambda: abs([1, 3] @ send(a, "air")).max() < 1e-14, "the new catalogue")

    # The largest input fits the memory request, and a larger one is refused.
    np.testing.assert_allclose(send(rng.standard_normal((1440, 1440)), "conserve").sum(axis=0), 0, atol=1e-11)
    assert "too_large" in send(np.ones((1460, 1460)), "conserve")
    if Path("/proc/self/status").exists():
        assert memory.peak(pod.process) < mebibytes(pod.container, "requests")
    assert pod.process.terminate(pod.spec["terminationGracePeriodSeconds"]) == 0


def test_stuck_pods_are_unready_but_alive_and_the_scaler_sees_the_lag(
    helm, tool, invar, kafka, topics, tmp_path
):
    program = tool("prometheus")
    objects = render(helm, **values_for(topics, {}), brokers=kafka.brokers, scaling=SCALING)
    (trigger,) = objects["ScaledObject"]["spec"]["triggers"]
    pods = [
        Pod(invar, objects, tmp_path, {}) for _ in range(objects["ScaledObject"]["spec"]["minReplicaCount"])
    ]
    with closing(Prometheus(program, tmp_path, *(pod.http for pod in pods))) as prometheus:

        def wait_for_lag(lag):
            def seen():
                reports = prometheus.values("count(invar_consumer_lag)")
                return reports == [2 * 3] and prometheus.values(trigger["metadata"]["query"]) == [lag]

            prometheus.process.wait_until(seen, f"a lag of {lag}, from both pods", timeout=180)

        for pod in pods:
            pod.wait_ready()
        delete_topic(kafka, topics.output)
        message = dict(value=arrow.encode(np.eye(2)), headers={"projector": "conserve"})
        kafka.send(topics.input, [message | dict(partition=i % 3) for i in range(12)])
        wait_for_lag(12)
        pods[0].process.wait_until(lambda: not all(p.passes("readiness") for p in pods), "a 503", timeout=120)
        assert all(pod.passes("liveness") for pod in pods)

        kafka.create_topics({topics.output: {}})
        wait_committed(pods[0].process, kafka, topics, timeout=180)
        wait_for_lag(0)
