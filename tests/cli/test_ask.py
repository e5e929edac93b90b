import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from druthers.cli import child_process
from druthers.cli.main import main
from druthers.client import SKIP

EXAMPLE = Path(__file__).parents[2] / "examples" / "cars.csv"


@pytest.fixture
def ask(service, tmp_path):
    def run(table, typed, *flags):
        (tmp_path / "table.csv").write_text(table, encoding="utf-8")
        return CliRunner().invoke(
            main, ["ask", str(tmp_path / "table.csv"), "--server", service.address, *flags], input=typed
        )

    return run


def test_it_marks_differences_and_takes_every_kind_of_reply(ask, client):
    table = "flat,rent,rooms,lift\nnorth,900,2,yes\nsouth,1200,3,yes\neast,1500,4,yes\n"
    result = ask(table, "u\nmaybe\nt\nu\ns\n2\n", "--min", "rent", "--max", "rooms")
    assert result.exit_code == 0, result.output
    assert [line.split()[1] for line in result.output.splitlines() if line.startswith("Question")] == list("12123")
    rent, rooms, lift = (
        next(line.split() for line in result.output.splitlines() if line.startswith(name))
        for name in ("* rent", "* rooms", "  lift")
    )
    assert {rent.index("better"), rooms.index("better")} == {3, 4}
    assert lift == ["lift", "yes", "yes"]
    for expected in ("nothing to undo", "Please type", "result so far", "Your ranking", "What matters to you"):
        assert expected in result.output
    skipped, chosen = client.get_session(result.output.split()[-1]).answers
    assert (skipped.chosen, chosen.chosen) == (SKIP, chosen.options[1].id)


def test_names_cannot_steer_the_terminal(ask):
    result = ask("name,[red]x\n[bold]a[/bold],1\nb\x1b[2Jb,2\n", "1\n")
    assert "[bold]a[/bold]" in result.output
    assert "[red]x" in result.output
    assert "\x1b" not in result.output
    assert "There is nothing left to ask." in result.output


def test_a_table_that_the_service_refuses_is_a_plain_error(ask):
    result = ask("name,x,y\na,1,2\nb,1,2\n", "")
    assert result.exit_code == 1
    assert "every criterion is constant" in result.output


def test_without_a_server_it_brings_its_own_and_leaves_nothing_behind(tmp_path):
    command = [*child_process.DRUTHERS, "ask", str(EXAMPLE)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes) as process:
        process.stdin.write("1\n")
        process.stdin.flush()
        next(line for line in process.stdout if line.startswith("Question 2 of 15"))
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert "Your ranking" in process.stdout.read()
    assert process.returncode == 0
    assert len(children) >= 4
    assert psutil.wait_procs(children, timeout=5)[1] == []
    assert not list(tmp_path.glob("druthers-*"))


def test_a_list_of_names_can_be_asked_for_its_best_and_worst(service, client, tmp_path):
    (tmp_path / "names.txt").write_text("Ada Quill\nBo\nCy, the Younger\nDi\nEd\n")
    words = ["ask", str(tmp_path / "names.txt"), "--ask-worst", "--server", service.address]
    output = CliRunner().invoke(main, words, input="1\n2 2\n4, 1\n").output
    assert output.count("Please type two different numbers") == 2
    (answer,) = client.get_session(output.split()[-1]).answers
    assert (answer.chosen, answer.worst) == (answer.options[3].id, answer.options[0].id)
