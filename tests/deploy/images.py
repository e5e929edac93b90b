"""Reads the Dockerfile, and replays the service's build without a container engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCKERFILE = ROOT / "deploy/Dockerfile"
BIN = Path(sys.executable).parent


def stages():
    """Each stage's name and its (instruction, arguments), those of the stage that it starts from included."""
    found = {}
    for instruction, arguments in re.findall(r"^([A-Z]+) (.*)", DOCKERFILE.read_text().replace("\\\n", ""), re.M):
        if instruction == "FROM":
            parent, _, name = arguments.split()
            found[name] = steps = list(found.get(parent, []))
        elif found:
            steps.append((instruction, arguments))
    return found


def command(stage, arguments=None):
    """What a container of this stage runs."""
    last = dict(stages()[stage])
    return json.loads(last["ENTRYPOINT"]) + (arguments or json.loads(last["CMD"]))


def build_service(folder):
    context = folder / "context"
    for allowed in re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M):
        _copy(ROOT / allowed, context / allowed)
    venv.create(folder / "venv", with_pip=True)
    environment = os.environ | {"PATH": f"{folder}/venv/bin:{os.environ['PATH']}"}
    for instruction, arguments in stages()["wheel"] + stages()["service"]:
        arguments = arguments.replace("/druthers/", f"{folder}/")
        if instruction == "WORKDIR":
            here = Path(arguments)
            here.mkdir()
        elif instruction == "COPY":
            for source in (context / word for word in arguments.split()[:-1] if not word.startswith("--")):
                _copy(source, here if source.is_dir() else here / source.name)
        elif instruction == "RUN" and not arguments.startswith("useradd"):
            subprocess.run(arguments, shell=True, cwd=here, env=environment, check=True)
    return folder / "venv/bin"


def _copy(source, target):
    if source.is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
