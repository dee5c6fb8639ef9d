"""A Kafka that demands TLS and SASL, with its certificates, and an OAuth server to go with it."""

import base64
import json
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote_plus

from . import cache
from .cluster import Cluster

PASSWORD = "pw-5e1f c0rrect"
CLIENT_SECRET = "cs-77ab+horse"
SESSION_MS = 3000
"""How long a session lasts on the listener BRIEF."""


class Authority:
    """A certificate authority, whose own certificate is the file `cert`."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder / name
        self._folder.mkdir()
        self.cert, self._key = self._make(name)

    def issue(self, name: str) -> tuple[Path, Path]:
        """Return the files of a new certificate for 127.0.0.1 and of its key."""
        signer = ["-CA", str(self.cert), "-CAkey", str(self._key)]
        uses = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
        return self._make(name, *signer, *uses)

    def _make(self, name: str, *more: str) -> tuple[Path, Path]:
        cert, key = self._folder / f"{name}.crt", self._folder / f"{name}.key"
        command = [cache.require("openssl", "OpenSSL 3"), "req", "-x509", "-nodes", "-subj", f"/CN={name}"]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        subprocess.run([*command, "-out", cert, "-keyout", key, *more], check=True, capture_output=True)
        return cert, key


def token(user: str, life: float = 3600) -> str:
    """Return an unsigned JWT, which is what Kafka's built-in validator takes."""
    now = time.time()
    parts = ({"alg": "none"}, {"sub": user, "iat": now + min(life, 0) - 60, "exp": now + life})
    return "".join(base64.urlsafe_b64encode(json.dumps(p).encode()).decode().rstrip("=") + "." for p in parts)


def secured_cluster(authority: Authority) -> Cluster:
    """Return a cluster with ACLs. Users alice and CN=alice may do anything, and bob nothing.

    TLS      encrypted only
    MUTUAL   demands a client certificate
    SASL     not encrypted, and offers only PLAIN
    BOTH     encrypted, and offers every mechanism
    BRIEF    as BOTH, with sessions of SESSION_MS; checks a client certificate if there is one
    """
    cert, key = authority.issue("broker")
    store = cert.with_suffix(".pem")
    store.write_text(key.read_text() + cert.read_text())
    security = "org.apache.kafka.common.security"
    users = f'user_alice="{PASSWORD}" user_bob="{PASSWORD}"'
    modules = {
        "PLAIN": f"{security}.plain.PlainLoginModule required {users};",
        "SCRAM-SHA-256": f"{security}.scram.ScramLoginModule required;",
        "SCRAM-SHA-512": f"{security}.scram.ScramLoginModule required;",
        "OAUTHBEARER": f"{security}.oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="broker";',
    }
    properties: dict[str, object] = {
        "super.users": "User:ANONYMOUS;User:alice;User:CN=alice",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": store,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": authority.cert,
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.brief.ssl.client.auth": "requested",
        "listener.name.brief.connections.max.reauth.ms": SESSION_MS,
    }
    for listener, mechanisms in {"sasl": ["PLAIN"], "both": modules, "brief": modules}.items():
        properties[f"listener.name.{listener}.sasl.enabled.mechanisms"] = ",".join(mechanisms)
        for m in mechanisms:
            properties[f"listener.name.{listener}.{m.lower()}.sasl.jaas.config"] = modules[m]
    return Cluster(
        listeners=dict(TLS="SSL", MUTUAL="SSL", SASL="SASL_PLAINTEXT", BOTH="SASL_SSL", BRIEF="SASL_SSL"),
        acls=True,
        properties=properties,
        format_args=[f"--add-scram=SCRAM-SHA-{n}=[name=alice,password={PASSWORD}]" for n in (256, 512)],
    )


class TokenServer(ThreadingHTTPServer):
    """Grants alice's tokens, of `life` seconds, to the client invar. `granted` lists them."""

    def __init__(self, life: int = 3600) -> None:
        super().__init__(("127.0.0.1", 0), _TokenHandler)
        self.url = f"http://127.0.0.1:{self.server_port}/token"
        self.life = life
        self.granted: list[str] = []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _TokenHandler(BaseHTTPRequestHandler):
    server: TokenServer

    def do_POST(self) -> None:
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        client = unquote_plus(base64.b64decode(self.headers.get("Authorization", "")[6:]).decode())
        answer: dict[str, object]
        if client == f"invar:{CLIENT_SECRET}" and form["grant_type"] == ["client_credentials"]:
            granted = token("alice", self.server.life)
            self.server.granted.append(granted)
            status, answer = 200, dict(access_token=granted, token_type="Bearer", expires_in=self.server.life)
        else:
            # A careless server, which quotes the secret.
            status, answer = 401, dict(error="invalid_client", error_description=f"{client} {form}")
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_: object) -> None:
        pass
