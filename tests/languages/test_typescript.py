import contextlib
import functools
import json
import re
import shutil
import subprocess
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import trustme
from playwright.sync_api import sync_playwright

from druthers.client import Client
from tests.samples import car_study
from tests.stack import free_port
from tests.tunnel import Tunnel

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]

ROOT = Path(__file__).parents[2]
IN_THE_BROWSER = """async ([url, name, apiKey]) => {
    const { connect } = await import("/druthers.js");
    const session = await connect(url, { apiKey }).getSession(name);
    let question = await session.nextQuestion();
    while (question) {
        const [cheapest] = question.options.toSorted((a, b) => a.values.price - b.values.price);
        question = await session.answer(question, cheapest);
    }
    return [(await session.summary()).ranking[0].alternative.id, await session.delete().catch((error) => error.reason)];
}"""


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """A copy of the package, built from its lock file, with the guide's code among its examples."""
    root = tmp_path_factory.mktemp("typescript")
    shutil.copytree(ROOT / "proto", root / "proto")
    folder = root / "clients/typescript"
    shutil.copytree(ROOT / "clients/typescript", folder, ignore=shutil.ignore_patterns("node_modules", "dist"))
    for number, code in enumerate(re.findall(r"```ts\n(.*?)```", (ROOT / "docs/clients.md").read_text(), re.S)):
        (folder / f"examples/guide-{number}.ts").write_text(code)
    subprocess.run(["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"], cwd=folder, check=True)
    subprocess.run(["npm", "run", "build"], cwd=folder, check=True)
    return folder


@contextlib.contextmanager
def patient(package, address, session, seconds):
    """Yields a function that has the client send an answer, and one that waits for what came of it."""
    command = ["node", package / "dist/test/patient.js", address, session.name, str(seconds * 1000)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as client:
        assert client.stdout.readline() == "ready\n"
        yield functools.partial(print, file=client.stdin, flush=True), lambda: client.stdout.readline().strip()
    assert client.returncode == 0


def test_the_lock_file_leaves_the_registry_to_the_user():
    packages = json.loads((ROOT / "clients/typescript/package-lock.json").read_text())["packages"]
    assert not [name for name, entry in packages.items() if "resolved" in entry]


def test_the_example_holds_an_interview(package, take_interview):
    take_interview("node", package / "dist/examples/interview.js")


def test_the_guide_runs(package, environment):
    best = subprocess.check_output(["node", package / "dist/examples/guide-0.js"], env=environment, text=True)
    assert best.strip() in ("Golf", "Polo", "Passat")


def test_the_packed_archive_connects_over_mutual_tls(package, stack, tmp_path):
    subprocess.run(["npm", "pack", "--ignore-scripts", "--pack-destination", tmp_path], cwd=package, check=True)
    (tmp_path / "package.json").write_text("{}")
    subprocess.run(["npm", "install", "--no-audit", "--no-fund", *tmp_path.glob("*.tgz")], cwd=tmp_path, check=True)
    authority = trustme.CA()
    identity = authority.issue_cert("localhost")
    pems = {"ca": authority.cert_pem, "cert": identity.cert_chain_pems[0], "key": identity.private_key_pem}
    for name, pem in pems.items():
        pem.write_to_path(tmp_path / name)
    files = ["--tls-cert", tmp_path / "cert", "--tls-key", tmp_path / "key", "--tls-client-ca", tmp_path / "ca"]
    service = stack.service(*files)
    tls = json.dumps({name: pem.bytes().decode() for name, pem in pems.items()})
    (tmp_path / "main.mjs").write_text(f"""
        import {{ connect }} from "druthers-client/node";
        const client = connect("{service.address.replace("127.0.0.1", "localhost")}", {{ tls: {tls} }});
        console.log(await client.getStudy("studies/absent").catch((error) => error.reason));
    """)
    assert subprocess.check_output(["node", tmp_path / "main.mjs"], text=True) == "NOT_FOUND\n"
    service.kill()


def test_the_package_passes_its_own_tests(package, environment):
    subprocess.run(["node", "--test", package / "dist/test/client.test.js"], env=environment, check=True)


@pytest.mark.parametrize("protocol", ["grpc", "http"])
def test_an_answer_outlasts_a_restart_of_the_service(package, stack, client, protocol):
    service = stack.service("--http", f"127.0.0.1:{free_port()}")
    address = service.address if protocol == "grpc" else f"http://{service.addresses['http']}"
    session = car_study(client).start_session()
    with patient(package, address, session, seconds=60) as (answer, outcome):
        with service.frozen():  # So that the call is in flight when its connection breaks.
            answer()
            time.sleep(0.3)
            service.kill()
        service.start()
        assert outcome() == "question 2"
    service.kill()
    assert len(session.answers) == 1


def test_an_answer_gets_past_a_frozen_replica(package, stack, service, client):
    replica, session = stack.service(), car_study(client).start_session()
    with Tunnel(replica.address) as balancer, patient(package, balancer.address, session, 30) as (answer, outcome):
        balancer.target = service.address
        with replica.frozen():
            answer()
            assert outcome() == "question 2"
    replica.kill()
    assert len(session.answers) == 1


def test_a_large_request_gets_through_a_slow_link(package, service):
    program = """
        import { connect } from "druthers-client/node";
        const imageUrl = `https://shop.example/${"x".repeat(1000)}`;
        const alternatives = Array.from({ length: 2000 }, (_, size) => ({ id: `${size}`, values: { size }, imageUrl }));
        console.log((await connect(process.argv[1]).createStudy({ alternatives, criteria: { size: "max" } })).name);
    """
    with Tunnel(service.address, bytes_per_second=300_000) as link:
        name = subprocess.check_output(["node", "--input-type=module", "-e", program, link.address], cwd=package)
    with Client(service.address) as client:
        assert client.get_study(name.decode().strip()).alternative_count == 2000


def test_a_call_ends_at_its_deadline_with_the_cause(package, own_stack):
    service, worker = own_stack.service("--no-think-ahead"), own_stack.worker()
    with Client(service.address) as client:
        session = car_study(client).start_session()
        session.next_question()
    with patient(package, service.address, session, seconds=2) as (answer, outcome):
        worker.kill()
        answer()
        assert outcome().partition(":")[0] in ("Unavailable NO_WORKER", "DeadlineExceeded WORKER_LATE")
        with service.frozen():
            answer()
            assert outcome().startswith("DeadlineExceeded :")
        service.kill()
        answer()
        assert outcome().startswith("Unavailable : cannot reach Druthers")


def test_a_browser_on_another_origin_holds_an_interview_with_a_session_token(package, environment, owner, tmp_path):
    bundle = ["dist/src/web.js", "--bundle", "--minify", "--format=esm", f"--outfile={tmp_path}/druthers.js"]
    subprocess.run([package / "node_modules/.bin/esbuild", *bundle], cwd=package, check=True)
    session = car_study(owner, max_questions=8, seed=1).start_session()
    files = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as site, sync_playwright() as playwright:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(f"http://127.0.0.1:{site.server_port}/")
        result = page.evaluate(IN_THE_BROWSER, [environment["DRUTHERS_URL"], session.name, session.token()])
        site.shutdown()
    assert result == ["Up", "PERMISSION_DENIED"]
    assert len(session.answers) == 8
