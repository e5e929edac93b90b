"""`druthers ask --web`."""

import os
import pty
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from druthers.cli import child_process
from druthers.cli.main import main
from tests.stack import wait_until
from tests.web.calls import base_url

CARS = str(Path(__file__).parents[2] / "examples" / "cars.csv")


@contextmanager
def asking(folder, *flags, stdin=subprocess.DEVNULL):
    """Yields the process, the link that it opened, and a function that returns its output so far."""
    opener, opened, output = folder / "browser", folder / "opened", folder / "output"
    opener.write_text(f'#!/bin/sh\necho "$1" > "{opened}"\n')
    opener.chmod(0o755)
    command = [*child_process.DRUTHERS, "ask", CARS, "--web", *flags]
    environment = os.environ | {"BROWSER": str(opener)}
    with output.open("w") as log, subprocess.Popen(command, stdin=stdin, stdout=log, env=environment) as process:
        try:
            yield (
                process,
                wait_until(lambda: opened.exists() and opened.read_text().strip(), "a link"),
                output.read_text,
            )
        finally:
            process.kill()


@pytest.mark.slow
def test_the_private_server_stays_until_enter(visit, tmp_path):
    keyboard, terminal = pty.openpty()
    report = tmp_path / "report.html"
    with asking(tmp_path, "--questions", "2", "--report", str(report), stdin=terminal) as (process, link, output):
        assert link in output()
        tab = visit(link)
        for number in (1, 2):
            tab.question(number)
            tab.page.keyboard.press("1")
        wait_until(lambda: "until you press Enter" in output(), "the result")
        tab.page.reload()
        tab.wait_for("Your results")
        assert f"{tab.texts('.winner h3')[0]}: " in output()

        tab.press("Undo my last answer")
        tab.question(2)
        tab.press("Skip")
        tab.wait_for("Your results")
        os.write(keyboard, b"\n")
        assert process.wait(60) == 0
    assert output().count("Your ranking") == 2
    assert "Skipped" in report.read_text("utf-8")
    for descriptor in (keyboard, terminal):
        os.close(descriptor)


@pytest.mark.slow
def test_ctrl_c_prints_the_result_so_far_from_a_named_server(visit, service, tmp_path):
    with asking(tmp_path, "--server", service.address, "--web-url", base_url(service)) as (process, link, output):
        tab = visit(link)
        tab.press("About equal")
        tab.question(2)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert "Your ranking" in output()
    assert "Kept on the server" in output()


def test_a_named_server_needs_its_web_address():
    result = CliRunner().invoke(main, ["ask", CARS, "--web", "--server", "127.0.0.1:1"])
    assert result.exit_code == 2
    assert "needs --web-url" in result.output
