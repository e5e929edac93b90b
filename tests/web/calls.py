"""Plain HTTP calls to a service under test."""

import base64
import json
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPMessage, HTTPSConnection

from google.rpc import error_details_pb2

LIST_STUDIES = "/druthers.v1.StudyService/ListStudies"


@dataclass(frozen=True)
class Reply:
    status: int
    headers: HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def error(self):
        return self.status, self.json["code"]

    def detail(self, name):
        packed = next(each["value"] for each in self.json["details"] if each["type"] == f"google.rpc.{name}")
        return getattr(error_details_pb2, name).FromString(base64.b64decode(packed + "=="))


def send(service, verb, path, body=None, *, tls=None, **headers):
    """Header names are written with underscores. A header that is None is left out."""
    address = service.addresses["http"]
    connection = HTTPSConnection(address, timeout=60, context=tls) if tls else HTTPConnection(address, timeout=60)
    try:
        named = {name.replace("_", "-"): value for name, value in headers.items() if value is not None}
        connection.request(verb, path, body, named)
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read())
    finally:
        connection.close()


def call(service, method, request, **options):
    """`request` is sent as it is if it is bytes, and as JSON otherwise."""
    body = request if isinstance(request, bytes) else json.dumps(request).encode()
    return send(service, "POST", f"/druthers.v1.{method}", body, **{"content_type": "application/json", **options})


def base_url(service):
    return f"http://{service.addresses['http']}"
