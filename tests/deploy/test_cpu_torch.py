"""Which torch `make` takes. pip is really asked for its settings, but nothing is installed."""

import os
import runpy
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def installs(tmp_path, monkeypatch):
    """The commands that the script would run on a machine with no settings of its own, but for those given."""
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PATH", str(tmp_path))
    really_run, commands = subprocess.run, []

    def run(command, **options):
        if "install" not in command:
            return really_run(command, **options)
        commands.append(" ".join(command))
        return subprocess.CompletedProcess(command, 0)

    def installs(system="Linux", machine="x86_64", nvidia_smi=None, **environment):
        if nvidia_smi:
            (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '{nvidia_smi}'\n")
            (tmp_path / "nvidia-smi").chmod(0o755)
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr("platform.system", lambda: system)
        monkeypatch.setattr("platform.machine", lambda: machine)
        monkeypatch.setattr("subprocess.run", run)
        runpy.run_path(ROOT / "deploy" / "cpu_torch.py", run_name="__main__")
        return commands

    return installs


@pytest.mark.parametrize("machine", [{}, {"nvidia_smi": "NVIDIA-SMI has failed"}, {"PIP_TIMEOUT": "60"}])
def test_linux_without_a_gpu_takes_the_cpu_build(installs, machine):
    assert installs(**machine)[-1].endswith("--torch-backend cpu -c constraints.txt torch")


@pytest.mark.parametrize(
    "machine",
    [
        {"nvidia_smi": "GPU 0: NVIDIA L4 (UUID: GPU-1)"},
        {"PIP_INDEX_URL": "https://mirror.example/simple"},
        {"PIP_EXTRA_INDEX_URL": "https://mirror.example/simple"},
        {"PIP_NO_INDEX": "1"},
        {"system": "Darwin", "machine": "arm64"},
    ],
)
def test_elsewhere_pip_decides(installs, machine):
    assert installs(**machine) == []


def test_an_index_in_pips_own_file_counts_too(installs, tmp_path):
    (tmp_path / "pip.conf").write_text("[global]\nindex-url = https://mirror.example/simple\n")
    assert installs(PIP_CONFIG_FILE=str(tmp_path / "pip.conf")) == []


def test_an_intel_mac_is_told_why_not(installs):
    with pytest.raises(SystemExit, match="Apple silicon"):
        installs(system="Darwin")
