import subprocess

import pytest

from leqd_drivers.errors import InputError
from leqd_drivers.mqtt.access import tls_context
from leqd_drivers.mqtt.settings import Broker
from support.mosquitto import Mosquitto
from support.processes import free_port


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Self-signed certificates, each its own authority."""
    folder = tmp_path_factory.mktemp("keys")
    for name, protection in [("server", "-noenc"), ("client", "-noenc"), ("locked", "-passout pass:secret")]:
        command = (
            f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 {protection} -subj /CN={name} "
            f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def secure(keys):
    port = free_port()
    listener = [f"listener {port} 127.0.0.1", "require_certificate true", f"cafile {keys}/client.pem"]
    with Mosquitto(keys, *listener, f"certfile {keys}/server.pem", f"keyfile {keys}/server.key") as broker:
        yield broker, port


def mutual(keys):
    return {
        "tls": True,
        "ca_file": keys / "server.pem",
        "cert_file": keys / "client.pem",
        "key_file": keys / "client.key",
    }


def test_samples_arrive_over_tls_with_a_client_certificate(secure, keys, running):
    broker, port = secure
    with running(port, **mutual(keys)) as sink:
        broker.publish(("nmt/a", f'{{"t": {t * 1000}, "laeq": {[60.5] * 2000}}}') for t in range(40))
        assert sink.starts(80_000) == [step / 2 for step in range(80_000)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ca_file": None}, "is not trusted"),
        ({"host": "localhost"}, "is not trusted (Hostname mismatch"),
        ({"cert_file": None, "key_file": None}, "`cert_file`"),
        ({"tls": False, "ca_file": None, "cert_file": None, "key_file": None}, "`tls`"),
    ],
)
def test_a_tls_failure_names_its_remedy(secure, keys, running, change, words):
    with running(secure[1], up=False, **mutual(keys) | change) as sink:
        sink.wait_for_problem(words)
    assert None not in sink.links


@pytest.mark.parametrize(
    ("files", "key"),
    [
        ({"ca_file": "absent.pem"}, "ca_file"),
        ({"ca_file": "server.key"}, "ca_file"),
        ({"cert_file": "client.pem", "key_file": "server.key"}, "cert_file"),
        ({"cert_file": "locked.pem", "key_file": "locked.key"}, "cert_file"),
    ],
)
def test_unusable_tls_files_are_a_configuration_error(keys, files, key):
    with pytest.raises(InputError, match=f"mqtt.{key}: cannot load"):
        tls_context(Broker(tls=True, **{name: keys / file for name, file in files.items()}))


@pytest.mark.parametrize("protocol", ["auto", "v3.1.1"])
def test_the_login_is_sent_and_a_refusal_keeps_the_password_out_of_the_log(tmp_path, running, protocol):
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "users", "leqd", "right"], check=True)
    with Mosquitto(tmp_path, "allow_anonymous false", f"password_file {tmp_path}/users") as broker:
        with running(broker.port, username="leqd", password="hunter2", protocol=protocol, up=False) as sink:
            problem = sink.wait_for_problem("refused the login")
        assert "check `username` and `password`" in problem
        assert "hunter2" not in problem
        with running(broker.port, username="leqd", password="right", protocol=protocol) as sink:
            assert sink.links == [None]
