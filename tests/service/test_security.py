"""TLS, client certificates and SASL, against a broker that demands them."""

import asyncio
import os
import ssl
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from streamcpd.errors import InputError, StreamcpdError
from streamcpd.service.kafka.connection import Connection
from tests.broker import LocalBroker
from tests.service.rig import Rig, by_sensor, messages, plant
from tests.service.token_endpoint import TokenEndpoint
from tests.support import free_port, streamcpd

PASSWORD = "correct-horse-battery"
MODULES = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    # As most people make one. It lacks the key usage extension, which strict checking demands.
    words = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=plant -keyout ca.key -out ca.pem"
    subprocess.run(words.split(), cwd=folder, check=True, capture_output=True)
    authority = trustme.CA.from_pem(
        *((folder / name).read_bytes() for name in ("ca.pem", "ca.key"))
    )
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
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512,OAUTHBEARER
listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms=3600000
listener.name.sasl_ssl.oauthbearer.sasl.jaas.config=\
{MODULES}.oauthbearer.OAuthBearerLoginModule required \
unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";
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
            connection=Connection(f"127.0.0.1:{sasl}", tls_ca=folder / "ca.pem", connect_timeout=0),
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


def check(secured, **changes):
    login = {"sasl_mechanism": "PLAIN", "sasl_username": "plant", "sasl_password": PASSWORD}
    asyncio.run(replace(secured.connection, **login | changes).check())


def test_a_plain_authority_is_trusted_where_python_checks_strictly(secured, monkeypatch):
    def as_in_python_3_13(*arguments, create=ssl.create_default_context, **options):
        context = create(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    strict = as_in_python_3_13(cafile=secured.folder / "ca.pem")
    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        asyncio.run(asyncio.open_connection(*secured.connection.brokers.split(":"), ssl=strict))
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    check(secured)


def test_a_refused_certificate_does_not_ask_for_what_was_given(secured, tmp_path):
    trustme.CA().cert_pem.write_to_path(other := tmp_path / "other.pem")
    with pytest.raises(InputError, match=r"check that .*other\.pem holds the authority"):
        check(secured, tls_ca=other)
    with pytest.raises(InputError, match=r"; use a host name that it was made for$"):
        check(secured, brokers=secured.connection.brokers.replace("127.0.0.1", "localhost"))


@pytest.fixture
def endpoint():
    with TokenEndpoint("plant", PASSWORD) as server:
        yield server


def test_the_service_works_through_oauth_while_its_tokens_expire(secured, endpoint, tmp_path):
    readings, endpoint.lifetime = plant(rows=900), 3
    pairs = messages(readings)
    login = [*secured.sasl, *secured.trust, "--sasl-mechanism", "OAUTHBEARER"]
    login += ["--oauth-token-url", endpoint.url, "--oauth-scope", "kafka"]
    login += ["--oauth-extension", "logicalCluster=plant"]
    with Rig(secured.broker, tmp_path) as rig:
        worker = rig.create().start(*login, environment={"STREAMCPD_SASL_PASSWORD": PASSWORD})
        rig.feed_until(lambda: len(endpoint.tokens) > 2, pairs)
        rig.send(pairs)
        rig.drained(worker).stop()
        rig.assert_exactly_once(readings)
    assert not [secret for secret in (PASSWORD, *endpoint.tokens) if secret in worker.log]


@pytest.mark.parametrize(
    ("changes", "status", "error", "text"),
    [
        ({"sasl_password": "hunter2"}, 200, InputError, "refused the client 'plant' .invalid_cl"),
        ({"oauth_scope": "mail"}, 200, InputError, "Kafka at .* refused the token of client"),
        ({}, 302, InputError, "HTTP 302"),
        ({}, 503, StreamcpdError, "token endpoint .* answered HTTP 503"),
    ],
)
def test_each_failure_of_oauth_is_named(secured, endpoint, changes, status, error, text):
    endpoint.status = status
    oauth = {
        "sasl_mechanism": "OAUTHBEARER",
        "oauth_token_url": endpoint.url,
        "oauth_scope": "kafka",
    }
    with pytest.raises(error, match=text) as caught:
        check(secured, **oauth | changes)
    assert type(caught.value) is error
    assert endpoint.paths == ["/token"]


@pytest.mark.parametrize(
    "url", ["http://login.invalid/token", "https://a:b@login.invalid/", "token"]
)
def test_a_token_url_that_would_expose_the_secret_is_refused(url):
    connection = Connection("127.0.0.1:1", sasl_mechanism="OAUTHBEARER", oauth_token_url=url)
    with pytest.raises(InputError, match="write https://HOST/PATH"):
        connection.options()  # It connects to nothing.
