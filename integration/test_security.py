"""TLS, SASL and ACLs against real Kafka."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest
from confluent_kafka.admin import AclBinding, AclBindingFilter, ResourcePatternType

from harness import arrow
from harness.client import Client
from harness.cluster import Cluster
from harness.invar import wait_committed
from harness.secure import CLIENT_SECRET, PASSWORD, Authority, TokenServer, secured_cluster, token
from harness.service import MODES, Endpoint

both_modes = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
LEAKY, REPAIRED = np.array([[1.0, 2], [3, 4]]), [[-1, -1], [1, 1]]
MESSAGE = dict(value=arrow.encode(LEAKY), headers={"projector": "conserve"})
WRONG = "wr0ng-s3cret"


@dataclass
class Site:
    cluster: Cluster
    authority: Authority
    stranger: Authority

    def at(self, listener):
        """The flags that reach a listener, short of any credentials."""
        trust = [] if listener in ("PLAINTEXT", "SASL") else [f"--tls-ca={self.authority.cert}"]
        return [f"--brokers={self.cluster.bootstrap(listener)}", *trust]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    authority = Authority(folder, "ours")
    with secured_cluster(authority) as cluster:
        yield Site(cluster, authority, Authority(folder, "stranger"))


@pytest.fixture
def kafka(site):
    with closing(Client(site.cluster.bootstrap())) as client:
        yield client


@pytest.fixture
def topics(kafka):
    return kafka.fresh_topics(partitions=1)


@pytest.fixture
def oauth():
    with closing(TokenServer()) as server:
        yield server


@pytest.fixture
def file(tmp_path):
    """Writes a secret as echo would, in one step, and returns the path."""
    names = itertools.count()

    def write(text, path=None):
        scratch = tmp_path / "scratch"
        scratch.write_text(text + "\n")
        return scratch.replace(path or tmp_path / f"secret-{next(names)}")

    return write


def login(mechanism, password_file, user="alice"):
    return [
        f"--sasl-mechanism={mechanism}",
        f"--sasl-username={user}",
        f"--sasl-password-file={password_file}",
    ]


def bearer(token_file):
    return ["--sasl-mechanism=OAUTHBEARER", f"--sasl-token-file={token_file}"]


def grant(server, secret_file):
    client = ["--sasl-client-id=invar", f"--sasl-client-secret-file={secret_file}"]
    return ["--sasl-mechanism=OAUTHBEARER", f"--sasl-token-url={server.url}", *client]


def certificate(pair):
    return [f"--tls-cert={pair[0]}", f"--tls-key={pair[1]}"]


def assert_no_secret(text):
    for secret in (PASSWORD, CLIENT_SECRET, WRONG, token("alice").split(".")[0]):
        assert secret not in text


@both_modes
def test_every_way_to_connect(site, invar, kafka, topics, oauth, file, tmp_path, mode):
    password = file(PASSWORD)
    ways = {
        "tls": site.at("TLS"),
        "mutual": site.at("MUTUAL") + certificate(site.authority.issue("alice")),
        "plain-from-environment": [*site.at("SASL"), "--sasl-mechanism=plain", "--sasl-username=alice"],
        "plain": site.at("BOTH") + login("PLAIN", password),
        "scram-256": site.at("BOTH") + login("SCRAM-SHA-256", password),
        "scram-512": site.at("BOTH") + login("SCRAM-SHA-512", password),
        "token-file": site.at("BOTH") + bearer(file(token("alice"))),
        "token-url": site.at("BOTH") + grant(oauth, file(CLIENT_SECRET)),
    }
    np.save(model := tmp_path / "model.npy", LEAKY)
    for way, flags in ways.items():
        env = {"INVAR_SASL_PASSWORD": PASSWORD if "environment" in way else WRONG}
        send = ["send", model, f"--input-topic={topics.input}", "--projector=conserve", f"--key={way}"]
        sent = invar.call(*send, *flags, env=env)
        assert sent.returncode == 0, sent.stderr
        service = invar.start("run", *topics.flags(), *flags, *mode, "--log-level=debug", env=env)
        wait_committed(service, kafka, topics)
        assert service.terminate() == 0
        assert_no_secret(sent.stderr + service.output())

    outputs = kafka.read(topics.output)
    assert [r.key.decode() for r in outputs] == list(ways)
    for r in outputs:
        np.testing.assert_allclose(arrow.decode(r.value), REPAIRED)
    assert len(oauth.granted) == 2, "one token for send and one for run"


def test_mistakes_are_named(site, invar, topics, oauth, file):
    good, bad = file(PASSWORD), file(WRONG)
    tls, plaintext = f"--brokers={site.cluster.bootstrap('TLS')}", site.at("PLAINTEXT")
    both = site.at("BOTH")
    mistakes = [
        (both + login("PLAIN", bad), "authentication failed"),
        (both + login("SCRAM-SHA-256", bad), "authentication failed"),
        (both + login("SCRAM-SHA-512", good, "nobody"), 'refuses user "nobody"'),
        (both + bearer(file(token("alice", -60))), "refuses the token"),
        (both + bearer(bad), "refuses the token"),
        (both + grant(oauth, bad), 'HTTP 401, "invalid_client"'),
        (both, "demands SASL"),
        (site.at("SASL"), "--sasl-mechanism with one of PLAIN"),
        (site.at("SASL") + login("SCRAM-SHA-256", good), "does not offer the SASL mechanism SCRAM-SHA-256"),
        (plaintext + login("PLAIN", good), "does not use SASL"),
        ([*plaintext, "--tls"], "if that listener is plaintext"),
        ([tls], "pass --tls"),
        ([tls, "--tls"], "is not trusted"),
        ([tls, f"--tls-ca={site.stranger.cert}"], "is not trusted"),
        ([*site.at("TLS"), "--tls-server-name=other.test"], "is for another host"),
        (site.at("MUTUAL"), "asked for a TLS client certificate"),
        (site.at("MUTUAL") + certificate(site.stranger.issue("alice")), "asked for a TLS client certificate"),
    ]
    cases = [(flags + mode, cause) for flags, cause in mistakes for mode in MODES.values()]
    with ThreadPoolExecutor(len(cases)) as pool:
        results = pool.map(lambda case: invar.call("run", *topics.flags(), *case[0]), cases)
    for (flags, cause), result in zip(cases, results, strict=True):
        assert result.returncode == 1 and cause in result.stderr, (flags, result.stderr)
        assert_no_secret(result.stdout + result.stderr)


@both_modes
def test_rights(site, invar, kafka, topics, file, mode):
    """The rights in docs/security.md suffice, and each that is missing stops an idle service."""
    literal, prefixed = ResourcePatternType.LITERAL, ResourcePatternType.PREFIXED
    rights = {
        f'topic "{topics.input}"': ("TOPIC", topics.input, literal, "READ"),
        f'topic "{topics.output}"': ("TOPIC", topics.output, literal, "WRITE"),
        f'topic "{topics.metrics}"': ("TOPIC", topics.metrics, literal, "WRITE"),
        f'topic "{topics.dead}"': ("TOPIC", topics.dead, literal, "WRITE"),
        f'group "{topics.group}"': ("GROUP", topics.group, literal, "READ"),
    }
    if mode:
        rights["transactional id"] = ("TRANSACTIONAL_ID", f"{topics.group}-", prefixed, "WRITE")

    def change(call, kind, resource, name, pattern, operation):
        binding = (resource, name, pattern, "User:bob", "*", operation, "ALLOW")
        (future,) = call([kind(*binding)]).values()
        future.result(60)
        while bool(kafka.admin.describe_acls(AclBindingFilter(*binding)).result(60)) != (kind is AclBinding):
            time.sleep(0.02)

    def allow(*right):
        change(kafka.admin.create_acls, AclBinding, *right)

    run = ["run", *topics.flags(), *site.at("SASL"), *login("PLAIN", file(PASSWORD), "bob"), *mode]
    for right in rights.values():
        allow(*right)
    # To see the dead-letter topic is not enough.
    allow("TOPIC", topics.dead, literal, "DESCRIBE")
    for cause, right in rights.items():
        change(kafka.admin.delete_acls, AclBindingFilter, *right)
        result = invar.call(*run)
        last = result.stderr.splitlines()[-1]
        assert result.returncode == 1 and cause in last and "grant" in last
        allow(*right)

    kafka.send(topics.input, [MESSAGE, dict(value=b"junk")])
    http = Endpoint()
    service = invar.start(*run, http.flag)
    wait_committed(service, kafka, topics)
    service.wait_until(lambda: http.lag() == [0], "the lag")
    assert len(kafka.read(topics.output)) == len(kafka.read(topics.dead)) == 1


def test_sessions_and_tokens_expire_under_load(site, invar, kafka, oauth, file):
    """Past the end of sessions and tokens, no member drops out of its group and nothing is repeated."""
    life = oauth.life = 6
    token_file = file(token("alice"))
    logins = [login("SCRAM-SHA-512", file(PASSWORD)), bearer(token_file), grant(oauth, file(CLIENT_SECRET))]
    runs = [(kafka.fresh_topics(1), Endpoint(), flags + mode) for flags in logins for mode in MODES.values()]
    services = [invar.start("run", *t.flags(), *site.at("BRIEF"), h.flag, *flags) for t, h, flags in runs]
    for service, (_, http, _) in zip(services, runs, strict=True):
        service.wait_until(http.ready, "readiness")
    producer, sent, end = kafka.producer(), 0, time.monotonic() + life + 1
    while time.monotonic() < end:
        file(token("alice", life), token_file)
        for t, _, _ in runs:
            kafka.send(t.input, [MESSAGE], producer)
        sent += 1
        time.sleep(0.05)
    file(token("alice"), token_file)
    for service, (t, http, _) in zip(services, runs, strict=True):
        wait_committed(service, kafka, t)
        assert http.metrics()["invar_group_joins_total"] == 1
        assert len(kafka.read(t.output)) == sent
    assert len(oauth.granted) >= 4


def test_a_botched_rotation_is_waited_out(site, invar, kafka, file):
    """A wrong password or certificate holds the service up until its file is put right."""

    def pem(authority):
        return "".join(path.read_text() for path in authority.issue("alice"))

    password, cert = file(PASSWORD), file(pem(site.authority))
    complaints = {
        "authentication failed": login("PLAIN", password),
        "TLS client certificate": [*login("PLAIN", file(PASSWORD)), f"--tls-cert={cert}"],
    }
    runs = []
    for (complaint, flags), mode in itertools.product(complaints.items(), MODES.values()):
        t = kafka.fresh_topics(1)
        kafka.send(t.input, [MESSAGE])
        service = invar.start("run", *t.flags(), *site.at("BRIEF"), *flags, *mode, "--session-timeout=3s")
        wait_committed(service, kafka, t)
        runs.append((service, t, complaint))

    file(WRONG, password)
    file(pem(site.stranger), cert)
    for service, t, complaint in runs:
        service.wait_until(lambda s=service, c=complaint: c in s.output(), "a complaint")
        kafka.send(t.input, [MESSAGE])
    file(PASSWORD, password)
    file(pem(site.authority), cert)
    for service, t, _ in runs:
        wait_committed(service, kafka, t)
        assert len({r.header("invar.id") for r in kafka.read(t.output)}) == 2
        assert_no_secret(service.output())
