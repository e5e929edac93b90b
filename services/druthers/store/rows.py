"""An alternative's values as a packed row, so that a worker reads a whole catalogue as one array.

A row has one little-endian double for each criterion: the number, NaN for an unknown value, or a label's code. Codes
do not depend on a criterion's levels, so a row stays right when those change.
"""

import hashlib
import math
import struct
from collections.abc import Sequence
from functools import lru_cache

from druthers.v1.study_pb2 import Alternative


def pack_row(names: Sequence[str], alternative: Alternative) -> bytes:
    """`names` are those of the study's criteria."""
    cells, numbers = alternative.values.fields, []
    for name in names:
        if (cell := cells.get(name)) is None:
            numbers.append(math.nan)
        else:
            numbers.append(label_code(cell.string_value) if cell.HasField("string_value") else cell.number_value)
    return struct.pack(f"<{len(names)}d", *numbers)


@lru_cache(maxsize=16_384)
def label_code(label: str) -> float:
    """52 bits of a digest, which a double holds exactly, scaled to beyond any number that a cell may hold."""
    bits = int.from_bytes(hashlib.blake2b(label.encode(), digest_size=7).digest()) >> 4
    return math.ldexp(2**52 + bits, 500)
