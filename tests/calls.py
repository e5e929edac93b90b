"""Single calls, without the client's retries, for tests that look at exactly what the service said."""

import contextlib

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from druthers.client import DruthersError
from druthers.service.gateway import SERVICES

METHODS = {method.name: method for service in SERVICES for method in service.methods}


def request_type(name):
    return GetMessageClass(METHODS[name].input_type)


def call(service, method, request=None, /, *, timeout=30, headers=(), **fields):
    """The response to a message, to raw bytes, or to a request with these fields. Raises DruthersError."""
    request = request_type(method)(**fields) if request is None else request
    path = f"/{METHODS[method].containing_service.full_name}/{method}"
    options = [("grpc.max_receive_message_length", -1), ("grpc.use_local_subchannel_pool", 1)]
    with grpc.insecure_channel(service.address, options) as channel:
        data = request if isinstance(request, bytes) else request.SerializeToString()
        try:
            reply = channel.unary_unary(path)(data, timeout=timeout, metadata=tuple(dict(headers).items()))
        except grpc.RpcError as error:
            raise DruthersError.from_rpc(error, service.address) from None
    return GetMessageClass(METHODS[method].output_type).FromString(reply)


def failure(function, *arguments, **keywords):
    """The DruthersError that the function must raise."""
    with pytest.raises(DruthersError) as raised:
        function(*arguments, **keywords)
    return raised.value


def bearer(credential):
    return {"authorization": f"Bearer {credential}"}


def health(service, name=""):
    """SERVING or NOT_SERVING, or None if the service does not answer."""
    with grpc.insecure_channel(service.address) as channel, contextlib.suppress(grpc.RpcError):
        status = HealthStub(channel).Check(HealthCheckRequest(service=name), timeout=10).status
        return HealthCheckResponse.ServingStatus.Name(status)
