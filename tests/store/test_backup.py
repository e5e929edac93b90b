"""The two procedures in docs/operations.md, step by step."""

import shutil

import pytest

from druthers.cli import child_process
from druthers.client import Client
from druthers.store.connection import connect
from tests.samples import car_study, cheapest, go_through
from tests.stack import RedisServer, Service, wait_until


def interview_halfway(service):
    with Client(service.address) as client:
        session = car_study(client).start_session()
        go_through(session, cheapest, most=3)
        return session.name, session.answers, session.next_question(), session.token()


def assert_goes_on(service, name, answers, question, token):
    with Client(service.address, api_key=token) as client:
        session = client.get_session(name)
        assert (session.answers, session.next_question()) == (answers, question)
        assert session.answer(question, cheapest(question)).number == 5


def idle(redis):
    status = redis.info("persistence")
    return not any(
        status[job] for job in ("rdb_bgsave_in_progress", "aof_rewrite_in_progress", "aof_rewrite_scheduled")
    )


def test_a_snapshot_of_a_live_redis_restores_into_a_new_one(own_stack, tmp_path):
    service, _ = own_stack.service(), own_stack.worker()
    before = interview_halfway(service)
    own_stack.redis.bgsave()
    wait_until(lambda: idle(own_stack.redis), "the snapshot")
    backup = shutil.move(own_stack.redis_server.folder / "dump.rdb", tmp_path / "backup.rdb")
    server = own_stack.redis_server
    server.kill()
    shutil.rmtree(server.folder)

    server.folder.mkdir()
    shutil.copy(backup, server.folder / "dump.rdb")
    # With the append-only file on from the start, Redis would pass over the snapshot and start empty.
    loader = own_stack.keep(RedisServer(server.folder, "--appendonly", "no"))
    with connect(loader.url) as redis:
        redis.config_set("appendonly", "yes")
        wait_until(lambda: idle(redis), "the append-only file")
    child_process.stop([loader.popen], patience_seconds=10)
    server.start()
    assert_goes_on(service, *before)


@pytest.mark.slow
def test_a_copy_of_a_stopped_embedded_data_dir_restores(tmp_path):
    def embedded(folder):
        flags = ["--embedded", "--listen", "127.0.0.1:0", "--workers", 1, "--data-dir", tmp_path / folder]
        return Service([*child_process.DRUTHERS, "serve", *flags], tmp_path / f"{folder}.log")

    original = embedded("data")
    before = interview_halfway(original)
    child_process.stop([original.popen], patience_seconds=30)
    shutil.copytree(tmp_path / "data", tmp_path / "backup")
    shutil.rmtree(tmp_path / "data")
    restored = embedded("backup")
    assert_goes_on(restored, *before)
    child_process.stop([restored.popen], patience_seconds=30)
