"""Runs the Lua files in which every atomic step is written.

A script's first line gives Redis its flags. A line `-- needs: NAME` stands for the file `_NAME.lua` beside it. Every
script finds its named arguments in `args`, and Redis's clock in `now`, in milliseconds.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgpack

FOLDER = Path(__file__).with_name("lua")

_PRELUDE = """
local args = cmsgpack.unpack(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
"""


class Scripts:
    def __init__(self, redis: Any, folder: Path = FOLDER, constants: Mapping[str, object] | None = None) -> None:
        """`redis` is a blocking or an asyncio client. Each of `constants` becomes a local of every script."""
        prelude = _PRELUDE + "".join(f"local {name} = {_literal(value)}\n" for name, value in (constants or {}).items())
        self._scripts = {path.stem: redis.register_script(_source(path, prelude)) for path in folder.glob("[!_]*.lua")}

    def run(self, script: str, /, **arguments: object) -> Any:
        """The reply, which an asyncio client has to await. Lua's numbers are doubles, so send long ones as text."""
        # The decoder in Redis predates MessagePack's type for bytes, and reads them as strings.
        packer = msgpack.Packer(use_bin_type=False, autoreset=False)
        packer.pack(arguments)
        return self._scripts[script](args=[packer.getbuffer()])


def fields_of(flat: list[bytes]) -> dict[bytes, bytes]:
    """A hash as a script returns it."""
    return dict(zip(flat[::2], flat[1::2], strict=True))


def _source(path: Path, prelude: str) -> str:
    def library(needed: re.Match[str]) -> str:
        return path.with_name(f"_{needed[1]}.lua").read_text(encoding="utf-8")

    flags, _, body = path.read_text(encoding="utf-8").partition("\n")
    return flags + prelude + re.sub(r"^-- needs: (\w+)$", library, body, flags=re.MULTILINE)


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"[{_literal(key)}] = {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "{" + ", ".join(map(_literal, value)) + "}"
    return json.dumps(value)
