import grpc
import pytest
import trustme

from druthers.client import Client
from tests.calls import failure
from tests.samples import car_study, go_through

AUTHORITY, STRANGER = trustme.CA(), trustme.CA()


def credentials(trusting=AUTHORITY, signed_by=None):
    if not signed_by:
        return grpc.ssl_channel_credentials(trusting.cert_pem.bytes())
    own = signed_by.issue_cert("client.example")
    return grpc.ssl_channel_credentials(
        trusting.cert_pem.bytes(), own.private_key_pem.bytes(), own.cert_chain_pems[0].bytes()
    )


@pytest.fixture
def flags(tmp_path):
    own = AUTHORITY.issue_cert("127.0.0.1")
    own.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    own.private_key_pem.write_to_path(tmp_path / "key.pem")
    AUTHORITY.cert_pem.write_to_path(tmp_path / "ca.pem")
    return ["--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"]


def serves(service, tls):
    with Client(service.address, tls=tls) as client:
        return len(go_through(car_study(client).start_session(), most=1)) == 1


def refuses(service, tls):
    with Client(service.address, tls=tls, timeout=0.6) as client:
        return failure(client.studies).code is grpc.StatusCode.UNAVAILABLE


def test_tls_serves_those_who_trust_the_certificate_and_nobody_in_the_clear(stack, flags):
    service = stack.service(*flags)
    assert serves(service, credentials())
    assert refuses(service, credentials(trusting=STRANGER))
    assert refuses(service, False)
    service.kill()


def test_mutual_tls_needs_a_certificate_from_the_named_authority(stack, flags, tmp_path):
    service = stack.service(*flags, "--tls-client-ca", tmp_path / "ca.pem")
    assert serves(service, credentials(signed_by=AUTHORITY))
    assert refuses(service, credentials(signed_by=STRANGER))
    assert refuses(service, credentials())
    service.kill()


def test_a_key_that_does_not_fit_the_certificate_stops_the_service(stack, flags, tmp_path):
    STRANGER.private_key_pem.write_to_path(tmp_path / "key.pem")
    with pytest.raises(RuntimeError, match="the TLS files are bad"):
        stack.service(*flags)
