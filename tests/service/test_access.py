"""Who may call the service, how it refuses to start, and how it stops."""

import datetime
import http.client
import ipaddress
import json
import signal
import socket
import ssl
import sys

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import ridefair
from tests.cluster.processes import until
from tests.markets import city
from tests.service.cases import Server
from workflows.client import Service

TOKEN = "correct-horse-battery-staple"


def test_it_listens_on_loopback_alone(server):
    assert server.process.listens_on() == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:80"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "fleet.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "https://fleet.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_with_no_token_a_foreign_host_or_origin_is_refused(server, headers, status):
    assert server.ask("health", headers=headers)[0] == server.ask("quote", {"requests": []}, headers)[0] == status


def certificate_for_loopback(file):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, hour = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(hours=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - hour, now + hour)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    file.write_bytes(builder.add_extension(address, False).sign(key, hashes.SHA256()).public_bytes(pem) + private)
    return file


def test_with_a_token_and_a_certificate_only_its_holder_is_answered_and_it_is_never_logged(processes, run, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n")
    certificate = certificate_for_loopback(tmp_path / "server.pem")
    server = Server(processes, run, "--token-file", "token", "--certificate", certificate)

    def ask(route, headers, body=None):
        context = ssl.create_default_context(cafile=certificate)
        connection = http.client.HTTPSConnection("127.0.0.1", server.port, context=context)
        return server.ask(route, body, headers | {"Host": "fleet.example"}, connection)

    def status(route, authorization):
        return ask(route, {"Authorization": authorization})[0]

    assert status("health", f"Bearer {TOKEN}") == 200
    for wrong in ("", TOKEN, f"Basic {TOKEN}", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Bearer é"):
        assert status("health", wrong) == status("metrics", wrong) == 401
    assert ask("health", {}) == (200, {"status": "ok", "ready": True})
    assert {ask(route, {})[0] for route in ("metrics", "", "openapi.json", "health/", "nowhere")} == {401}
    assert ask("match", {}, b"{}")[0] == 401
    holder = {"Authorization": f"Bearer {TOKEN}"}
    assert "run" in ask("health", holder)[1] and "ridefair_callers_refused_total 1.0" in ask("metrics", holder)[1]
    with pytest.raises(SystemExit, match="is not trusted"):
        Service(server.url, TOKEN).call("quote", requests=[])
    server.process.ctrl_c()
    server.process.ends(0)
    assert server.url.startswith("https") and TOKEN[:-1] not in server.process.out + server.process.err


@pytest.mark.parametrize(
    ("options", "token", "message"),
    [
        (["--host", "0.0.0.0"], "", "needs a token"),
        (["--host", "0.0.0.0"], TOKEN, "would cross the network unencrypted"),
        (["--host", "0.0.0.0", "--behind-tls-proxy"], "", "needs a token"),
        (["--host", "0.0.0.0", "--behind-tls-proxy", "--port", "70000"], TOKEN, "--port is 70000"),
        ([], "hunter2", "The token in RIDEFAIR_TOKEN is too short"),
        (["--token-file", "missing"], "", "missing cannot be read"),
        (["--certificate", "missing"], "", "The certificate missing cannot be used"),
        (["--read-timeout", "0"], "", "--read-timeout is 0"),
        (["--port", "70000"], "", "--port is 70000"),
    ],
)
def test_it_says_why_it_will_not_start(processes, run, options, token, message):
    refused = processes.ridefair("serve", run.path, *options, env={"RIDEFAIR_TOKEN": token}).ends(2)
    assert message in refused.err and "hunter2" not in refused.err


def test_the_example_client_takes_a_token_only_where_it_is_encrypted_or_stays_on_the_machine():
    with pytest.raises(SystemExit, match="unencrypted"):
        Service("http://fleet.example", TOKEN)
    Service("http://fleet.example", TOKEN, behind_tls_proxy=True)
    for url in ("https://fleet.example", "http://127.0.0.1:1", "http://localhost", "http://[::1]:1"):
        Service(url, TOKEN)


def test_a_taken_port_another_kind_of_run_and_a_missing_extra_are_named(processes, server, run, tmp_path):
    assert "Give another --port" in processes.ridefair("serve", run.path, "--port", server.port).ends(2).err
    by_slot = ridefair.plan(city(side=2), tmp_path / "by-slot", report=False)
    assert "--dispatch street" in processes.ridefair("serve", by_slot.path, "--port", 0).ends(2).err
    without = "import runpy, sys; sys.modules['uvicorn'] = None; runpy.run_module('ridefair', run_name='__main__')"
    assert "ridefair[serve]" in processes.start(sys.executable, "-c", without, "serve", run.path).ends(2).err


def test_sigterm_lets_a_running_call_finish(processes, run):
    server = Server(processes, run)
    body, connection = json.dumps(server.example("replan")).encode(), server.connect()
    connection.putrequest("POST", "/replan")
    connection.putheader("Content-Length", len(body))
    connection.endheaders(body[:5])
    server.ask("health")  # By its answer, the server has also begun the other call.
    server.process.popen.send_signal(signal.SIGTERM)

    def closed():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", server.port))

    until(closed, "the port to close")
    connection.send(body[5:])
    assert json.load(connection.getresponse())["replanned_at"] == 0
    server.process.ends(0)
