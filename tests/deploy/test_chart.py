import base64
import os
import shutil
import tempfile
import urllib.request

import pytest
import yaml
from conftest import REPOSITORY, S3_KEYS, free_port, recalculate, refused, run

CHART = REPOSITORY / "helm/residex"
PRODUCTION = [f"--values={CHART}/ci/production-values.yaml"]
NFS = ["--set=store.volume.chown.enabled=true,store.volume.supplementalGroups={5000}"]
OTHERS = ["--set=auth.insecure=true,inbox.existingClaim=in,store.volume.existingClaim=own,networkPolicy.monitors=null"]
KEDA = ["--set=worker.autoscaling.kind=keda,worker.autoscaling.prometheusAddress=http://prometheus"]


def render(values):
    return [item for item in yaml.safe_load_all(run("helm", "template", "test", CHART, *values)) if item]


def pods(manifests):
    owners = [item for item in manifests if item["kind"] in ("Deployment", "StatefulSet")]
    return {item["metadata"]["name"].split("-")[-1]: item["spec"]["template"]["spec"] for item in owners}


@pytest.mark.parametrize("values", [[], PRODUCTION, OTHERS, KEDA, NFS])
def test_the_chart_lints_and_its_manifests_are_strictly_valid(values, tmp_path):
    run("helm", "lint", "--strict", CHART, *values)
    # The validator has no schema for operators' kinds, and passes what it does not know with a warning.
    manifests = [item for item in render(values) if item["kind"] not in ("ScaledObject", "PrometheusRule")]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(manifests))
    verdicts = run("kubernetes-validate", "--strict", tmp_path / "all.yaml").splitlines()
    assert len(verdicts) == len(manifests) and all(verdict.startswith("INFO") for verdict in verdicts), verdicts
    for pod in pods(manifests).values():
        container = pod["containers"][0]
        assert pod["securityContext"]["runAsNonRoot"] and container["securityContext"]["readOnlyRootFilesystem"]
        for drain in (int(flag.split("=")[1]) for flag in container["args"] if flag.startswith("--drain=")):
            assert pod["terminationGracePeriodSeconds"] > drain + 3


def test_keda_scales_the_workers_on_queue_depth():
    manifests = {(item["kind"], item["metadata"]["name"]): item["spec"] for item in render(KEDA) if "spec" in item}
    scaler = manifests["ScaledObject", "test-residex-worker"]
    assert "replicas" not in manifests["Deployment", scaler["scaleTargetRef"]["name"]]
    assert "residex_queue_depth" in scaler["triggers"][0]["metadata"]["query"]


@pytest.mark.parametrize(
    ("setting", "admitted"),
    [
        ("prometheusAddress=http://prometheus.monitoring.svc.cluster.local:9090/prefix", ["monitoring"]),
        ("prometheusAddress=http://prometheus.monitoring:9090", ["monitoring"]),
        ("prometheusAddress=https://metrics.example.org", []),
        ("prometheusNamespace=metrics", ["metrics"]),
    ],
)
def test_the_network_policy_admits_the_prometheus_that_keda_asks(setting, admitted):
    manifests = render([*KEDA, f"--set=worker.autoscaling.{setting}"])
    (policy,) = [item for item in manifests if item["kind"] == "NetworkPolicy" and "-api" in item["metadata"]["name"]]
    (peers,) = [rule["from"] for rule in policy["spec"]["ingress"] if rule["ports"] == [{"port": "ops"}]]
    namespaces = [{"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": name}}} for name in admitted]
    assert peers == [{"podSelector": {}}, *namespaces]


@pytest.mark.parametrize(("values", "ports"), [([], ["grpc"]), (PRODUCTION, ["grpc", "console"])])
def test_the_console_is_exposed_only_where_it_is_enabled(values, ports):
    api = {item["kind"]: item["spec"] for item in render(values) if item["metadata"]["name"].endswith("-api")}
    assert [port["targetPort"] for port in api["Service"]["ports"]] == ports
    opened = api["Deployment"]["template"]["spec"]["containers"][0]["ports"]
    assert [port["name"] for port in opened] == [*ports, "ops"]
    assert [rule["ports"][0]["port"] for rule in api["NetworkPolicy"]["ingress"]] == [*ports, "ops"]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as both of the pod's users")
def test_a_volume_that_ignores_fsgroup_is_made_writable():
    pod = pods(render(NFS))["worker"]
    assert pod["securityContext"]["supplementalGroups"] == [5000]
    with tempfile.TemporaryDirectory() as volume:
        os.chmod(volume, 0o755)
        program = shutil.copy(shutil.which("residex-server"), volume)
        os.mkdir(f"{volume}/data")
        os.chown(f"{volume}/data", 65532, 65532)
        serve = [program, "serve", "--private", "--listen=127.0.0.1:0", "--data=data", f"--store={volume}/store"]
        as_pod = {"user": pod["securityContext"]["runAsUser"], "cwd": volume, "input": "dummy" * 8 + "\n"}
        assert "fsGroup" in refused(*serve, **as_pod)
        run(*(word.replace("/var/lib/residex", volume) for word in pod["initContainers"][0]["command"]))
        assert "listening" in run(*serve, **as_pod)


@pytest.mark.parametrize("value", ["worker.replica=3", "redis.url=redis://:secret@host", "tls.clientCaSecret=ca"])
def test_wrong_values_are_refused(value):
    assert value.split(".")[0] in refused("helm", "template", "test", CHART, f"--set={value}")


@pytest.mark.parametrize(
    "value", ["a.url=postgres://u:secret@h", "a.url=postgres://h?password=secret", "A.url=postgres://h", "a.caSecret=c"]
)
def test_a_database_needs_a_plain_name_and_a_url_with_no_password(value):
    assert "schema" in refused("helm", "template", "test", CHART, f"--set=databases.{value}")


def test_only_api_pods_know_of_databases_and_an_authority_is_checked_in_full():
    more = "--set=databases.tax_2.url=postgres://h/tax?sslmode=verify-ca,databases.tax_2.caSecret=tax-ca"
    rendered = pods(render([*PRODUCTION, more, "--set=databases.bare.url=postgres://h"]))
    assert [flag for flag in rendered["api"]["containers"][0]["args"] if flag.startswith("--database")] == [
        "--database=bare=postgres://h",
        "--database=register=postgres://residex@postgres.example.org/register"
        "?sslmode=verify-full&sslrootcert=/etc/residex/database-register-ca/ca.crt",
        "--database=tax_2=postgres://h/tax?sslmode=verify-ca&sslrootcert=/etc/residex/database-tax-2-ca/ca.crt",
    ]
    assert "database" not in str(rendered["worker"]).lower()


class Kubelet:
    """Starts a rendered pod's program, with its Secrets resolved and its addresses and paths made local."""

    def __init__(self, start, folder, secrets, addresses):
        self.start, self.folder, self.secrets, self.addresses = start, folder, secrets, addresses

    def run(self, pod, ready):
        container, ops = pod["containers"][0], free_port()
        local = {"0.0.0.0:9090": f"127.0.0.1:{ops}"} | self.addresses
        volumes = {volume["name"]: volume for volume in pod.get("volumes", [])}
        for mount in (mount for mount in container["volumeMounts"] if mount["name"] != "tmp"):
            folder = self.folder / mount["name"]
            folder.mkdir(exist_ok=True)
            local[mount["mountPath"]] = str(folder)
            if secret := volumes.get(mount["name"], {}).get("secret"):
                for key, value in self.secrets[secret["secretName"]].items():
                    (folder / key).write_text(value)
        env = {}
        for variable in container["env"]:
            source = variable.get("valueFrom", {}).get("secretKeyRef")
            env[variable["name"]] = self.secrets[source["name"]][source["key"]] if source else variable["value"]
        local |= {f"$({name})": value for name, value in env.items()}

        def localised(argument):
            for remote in (address for address in local if address.startswith("postgres://")):
                argument = argument.replace(remote, local[remote])
            flag, equals, value = argument.rpartition("=")
            prefix = max((prefix for prefix in local if value.startswith(prefix)), key=len, default="")
            return flag + equals + local.get(prefix, "") + value[len(prefix) :]

        env = {name: localised(value) if value.startswith("/etc/") else value for name, value in env.items()}
        command = container.get("command", ["residex-server"]) + [localised(flag) for flag in container["args"]]
        assert not any(remote in flag for flag in command for remote in ("example.org", "0.0.0.0", "test-residex"))
        folder = self.start(ready, *command, env=env)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            if request := container.get(probe, {}).get("httpGet"):
                assert direct.open(f"http://127.0.0.1:{ops}{request['path']}", timeout=30).status == 200
        return (folder / "log").read_text()


@pytest.fixture
def token(tmp_path):
    made = run("residex-server", "token", "admin", "--role=admin", f"--tokens={tmp_path}/hashes").strip()
    return made, {"tokens": (tmp_path / "hashes").read_text()}


def test_the_default_pods_run_a_job(start, token, tmp_path):
    manifests, api, redis = render([]), f"127.0.0.1:{free_port()}", free_port()
    (secret,) = [item for item in manifests if item["kind"] == "Secret"]
    password = {"password": base64.b64decode(secret["data"]["password"]).decode()}
    secrets = {"test-residex-tokens": token[1], secret["metadata"]["name"]: password}
    addresses = {"0.0.0.0:50051": api, "0.0.0.0": "127.0.0.1", "6379": str(redis)}
    addresses["redis://test-residex-redis:6379"] = f"redis://127.0.0.1:{redis}"
    kubelet, rendered = Kubelet(start, tmp_path, secrets, addresses), pods(manifests)
    kubelet.run(rendered["redis"], "Ready to accept")
    assert "WARN" not in kubelet.run(rendered["api"], "listening") + kubelet.run(rendered["worker"], "working")
    recalculate(tmp_path / "out", env={"RESIDEX_SERVER": api, "RESIDEX_TOKEN": token[0]})


def test_the_production_pods_run_a_job(start, token, secure_s3, postgres, certificate, tmp_path):
    api, redis = free_port(), free_port()
    pems = {file.name: file.read_text() for file in certificate.iterdir()}
    tls = ["--tls-cert-file", certificate / "tls.crt", "--tls-key-file", certificate / "tls.key"]
    listen = ["--bind", "127.0.0.1", "--port", "0", "--tls-port", str(redis), "--tls-auth-clients", "no"]
    start("Ready to accept", "redis-server", *listen, *tls, "--requirepass", "open-sesame")
    secrets = {"residex-tokens": token[1], "residex-s3": S3_KEYS, "residex-redis": {"password": "open-sesame"}}
    secrets["residex-protection"] = {"secret": "dummy" * 8}
    secrets["residex-register"] = {"password": "open-sesame"}
    secrets["residex-register-ca"] = pems
    secrets |= dict.fromkeys(
        ["residex-tls", "residex-clients", "residex-redis-ca", "residex-s3-ca", "residex-otlp-ca"], pems
    )
    addresses = {
        "0.0.0.0:50051": f"127.0.0.1:{api}",
        "0.0.0.0:8080": "127.0.0.1:0",
        "rediss://redis.example.org:6380": f"rediss://localhost:{redis}",
        "postgres://residex@postgres.example.org/register": postgres,
        "https://s3.example.org": secure_s3.meta.endpoint_url,
        "https://collector.example.org:4317": f"https://127.0.0.1:{free_port()}",
    }
    kubelet, rendered = Kubelet(start, tmp_path, secrets, addresses), pods(render(PRODUCTION))
    assert "console on https://" in kubelet.run(rendered["api"], "console on")
    kubelet.run(rendered["worker"], "working")
    client = {
        "RESIDEX_SERVER": f"https://127.0.0.1:{api}",
        "RESIDEX_TLS_NAME": "localhost",
        "RESIDEX_TOKEN": token[0],
        "RESIDEX_CA_CERT": f"{certificate}/ca.crt",
        "RESIDEX_CLIENT_CERT": f"{certificate}/tls.crt",
        "RESIDEX_CLIENT_KEY": f"{certificate}/tls.key",
    }
    recalculate(tmp_path / "out", env=client, persons="inbox:2016/persons.csv")
    recalculate(tmp_path / "from-database", env=client, persons="db:register/persons_2016")
