"""Prints the dependencies in ./pyproject.toml, less some, as a requirements file for an image."""

import argparse
import re
import tomllib
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--without", nargs="+", default=[], metavar="PACKAGE")
unwanted = parser.parse_args().without

for requirement in tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]:
    if re.split(r"[^\w.-]", requirement)[0] not in unwanted:
        print(requirement)
