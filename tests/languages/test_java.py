import subprocess
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]

ROOT = Path(__file__).parents[2]
JARS = [
    *(f"grpc-{part}" for part in ("api", "context", "core", "netty", "protobuf", "protobuf-lite", "stub")),
    *(f"netty-{part}" for part in ("buffer", "codec", "codec-http", "codec-http2", "common", "handler", "resolver")),
    *("netty-handler-proxy", "netty-transport", "geronimo-annotation-1.3-spec", "guava", "perfmark-api", "protobuf"),
]


def test_the_java_example_holds_an_interview(tmp_path, take_interview):
    """Built with Debian's protoc and jars, so that Maven has nothing to fetch."""
    plugin = "--plugin=protoc-gen-grpc-java=/usr/bin/grpc_java_plugin"
    outputs = [f"--java_out={tmp_path}", f"--grpc-java_out={tmp_path}"]
    subprocess.run(["protoc", "-I", ROOT / "proto", plugin, *outputs, *ROOT.glob("proto/**/*.proto")], check=True)
    classes = ":".join([str(tmp_path), *(f"/usr/share/java/{jar}.jar" for jar in JARS)])
    sources = [*tmp_path.glob("**/*.java"), *ROOT.glob("clients/java/src/**/*.java")]
    subprocess.run(["javac", "-encoding", "UTF-8", "-cp", classes, "-d", tmp_path, *sources], check=True)

    take_interview("java", "-cp", classes, "example.Interview")
