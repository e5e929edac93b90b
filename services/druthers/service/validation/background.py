"""A respondent's traits and weight."""

from dataclasses import replace

from google.protobuf.struct_pb2 import Struct

from druthers.service.errors import invalid, over_limit, quoted
from druthers.service.validation.values import check_text, read
from druthers.store.background import Background
from druthers.store.rows import Value
from druthers.v1.session_pb2 import CreateSessionRequest, UpdateSessionRequest

MOST_TRAITS, MOST_BYTES = 32, 2048
MOST_WEIGHT = 1e12


def new_background(before: Background, request: CreateSessionRequest | UpdateSessionRequest) -> Background:
    if request.HasField("traits"):
        before = replace(before, traits=_traits(request.traits))
    if request.HasField("weight"):
        if not 0 <= request.weight <= MOST_WEIGHT:
            raise invalid("weight", f"{request.weight:g} is outside its limits, 0 to {MOST_WEIGHT:g}")
        before = replace(before, weight=request.weight)
    return before


def _traits(given: Struct) -> dict[str, Value]:
    if len(given.fields) > MOST_TRAITS:
        raise over_limit("traits", len(given.fields), MOST_TRAITS, "traits")
    traits = {}
    for name, cell in sorted(given.fields.items()):
        check_text(name, "traits", required=True)
        try:
            value = cell.bool_value if cell.HasField("bool_value") else read(cell)
        except ValueError as problem:
            raise invalid("traits", f"{quoted(name)}: {problem}") from None
        if value is not None:
            traits[name] = value
    if (size := len(Background(traits).encode())) > MOST_BYTES:
        raise over_limit("traits", size, MOST_BYTES, "bytes")
    return traits
