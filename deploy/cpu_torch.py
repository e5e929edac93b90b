"""Installs torch's CPU build into this Python, where the default build would bring gigabytes of CUDA for nothing.

Elsewhere it does nothing, and pip then installs the default one.
"""

import platform
import re
import shutil
import subprocess
import sys

PIP = [sys.executable, "-m", "pip"]
UV = [sys.executable, "-m", "uv"]


def main() -> None:
    if platform.system() == "Darwin" and platform.machine() != "arm64":
        sys.exit("On a Mac, Druthers needs Apple silicon and a Python built for it: torch has no build for Intel.")
    # Only on Linux does the default build carry CUDA.
    if platform.system() != "Linux" or has_nvidia_gpu() or has_own_index():
        return
    print("There is no NVIDIA GPU, so this takes torch's CPU build.")
    # uv knows where that build is published.
    run([*PIP, "install", "-q", "-c", "constraints.txt", "uv"])
    run([*UV, "pip", "install", "--python", sys.executable, "--torch-backend", "cpu", "-c", "constraints.txt", "torch"])


def has_nvidia_gpu() -> bool:
    tool = shutil.which("nvidia-smi")
    return bool(tool) and subprocess.run([tool, "-L"], capture_output=True, check=False).stdout.startswith(b"GPU")


def has_own_index() -> bool:
    """Whoever has told pip where packages come from, in a file or the environment, wants them from there alone."""
    settings = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True, check=True).stdout
    return bool(re.search(r"^\S+\.(index-url|extra-index-url|no-index|find-links)=", settings, re.MULTILINE))


def run(command: list[str]) -> None:
    if subprocess.run(command, check=False).returncode:
        sys.exit("That failed. To take the default build instead, run `touch .venv/torch.installed` and try again.")


if __name__ == "__main__":
    main()
