"""TLS, client certificates and SASL, against a broker that demands them."""

import os
from types import SimpleNamespace

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from tests.broker import LocalBroker
from tests.service.rig import Rig, by_sensor
from tests.support import free_port, streamcpd

PASSWORD = "correct-horse-battery"
MODULES = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, subject in (("broker", "127.0.0.1"), ("client", "client.example.org")):
        issued = authority.issue_cert(subject)
        key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
        form = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8)
        pem = key.private_bytes(*form, serialization.NoEncryption())
        (folder / f"{name}.pem").write_bytes(pem + issued.cert_chain_pems[0].bytes())
    plain, sasl, mutual = free_port(), free_port(), free_port()
    listeners = (
        f"PLAINTEXT://127.0.0.1:{plain},SASL_SSL://127.0.0.1:{sasl},SSL://127.0.0.1:{mutual}"
    )
    (folder / "settings").write_text(f"""
listeners={listeners},CONTROLLER://127.0.0.1:@CONTROLLER_PORT@
advertised.listeners={listeners}
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL
ssl.keystore.type=PEM
ssl.keystore.location={folder}/broker.pem
ssl.truststore.type=PEM
ssl.truststore.location={folder}/ca.pem
listener.name.ssl.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
listener.name.sasl_ssl.plain.sasl.jaas.config=\
{MODULES}.plain.PlainLoginModule required user_plant="{PASSWORD}";
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config={MODULES}.scram.ScramLoginModule required;
""")
    (folder / "password").write_text(PASSWORD + "\n")
    (folder / "pump.csv").write_text(
        "flow\n" + "".join(f"{row * 7 % 11 / 10 + 20 * (row >= 200)}\n" for row in range(300))
    )
    extra = {"LOCAL_KAFKA_SETTINGS": f"{folder}/settings", "LOCAL_KAFKA_USER": f"plant:{PASSWORD}"}
    with LocalBroker(plain, **extra) as broker:
        yield SimpleNamespace(
            broker=broker,
            folder=folder,
            log=folder / "pump.csv",
            sasl=["--brokers", f"127.0.0.1:{sasl}", "--sasl-username", "plant"],
            mutual=["--brokers", f"127.0.0.1:{mutual}"],
            trust=["--tls-ca", folder / "ca.pem"],
        )


def publish(secured, *options, password=PASSWORD):
    environment = os.environ | {"STREAMCPD_SASL_PASSWORD": password}
    where = ["--topic", "t", "--connect-timeout", 5]
    done = streamcpd("publish", secured.log, *where, *options, env=environment)
    assert password not in done.stderr
    assert "Traceback" not in done.stderr
    return done


def test_the_service_works_through_tls_and_scram_and_never_logs_the_password(secured, tmp_path):
    login = [*secured.sasl, *secured.trust, "--sasl-mechanism"]
    with Rig(secured.broker, tmp_path) as rig:
        assert publish(secured, *login, "PLAIN", "--topic", rig.topic).returncode == 0
        file = ("--sasl-password-file", secured.folder / "password")
        worker = rig.drained(rig.start(*login, "SCRAM-SHA-512", *file))
        worker.stop()
        assert rig.alerts() == by_sensor(streamcpd("replay", secured.log).stdout.splitlines()) != []
        assert PASSWORD not in worker.log


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_a_wrong_password_gives_a_clear_error(secured, mechanism):
    login = [*secured.sasl, *secured.trust, "--sasl-mechanism", mechanism]
    done = publish(secured, *login, password="hunter2")
    assert done.returncode == 2
    assert "refused the password of user 'plant'" in done.stderr


def test_each_other_mistake_is_named(secured):
    done = publish(secured, *secured.sasl, *secured.trust, "--sasl-mechanism", "SCRAM-SHA-256")
    assert "does not offer SASL SCRAM-SHA-256" in done.stderr
    done = publish(secured, *secured.sasl, "--tls", "--sasl-mechanism", "PLAIN")
    assert "is not trusted" in done.stderr
    done = publish(secured, *secured.mutual, "--connect-timeout", 0)
    assert done.returncode == 1
    assert "--tls" in done.stderr


def test_a_client_certificate_opens_a_listener_that_demands_one(secured):
    options = [*secured.mutual, *secured.trust]
    assert publish(secured, *options, "--connect-timeout", 0).returncode == 1
    assert publish(secured, *options, "--tls-cert", secured.folder / "client.pem").returncode == 0
