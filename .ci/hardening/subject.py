"""A Muster process on loopback, under a cap on its memory and optionally on the size of its files."""

import http.client
import json
import resource
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PASSWORD = "Only-for-these-checks-7"
MEMORY_CAP = 512 << 20


@dataclass
class Muster:
    port: int
    pid: int
    folder: Path
    key: str = ""

    def send(self, method: str, path: str, body: bytes = b"", kind: str = "application/json") -> tuple[int, Any]:
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            try:
                connection.request(method, path, body, {"Content-Type": kind, "Authorization": f"Bearer {self.key}"})
            except (BrokenPipeError, ConnectionResetError):
                pass  # It has refused before the whole body was sent.
            answer = connection.getresponse()
            return answer.status, json.loads(answer.read() or "null")

    def call(self, method: str, path: str, body: object = None) -> tuple[int, Any]:
        return self.send(method, path, b"" if body is None else json.dumps(body).encode())

    def cap_files(self, size: int) -> None:
        resource.prlimit(self.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def capped() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    # A write past the cap on files then fails, as on a full disk.
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)


@contextmanager
def running(binary: str, **settings: str) -> Iterator[Muster]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        root = {"MUSTER_ROOT_EMAIL": "root@example.com", "MUSTER_ROOT_PASSWORD": PASSWORD}
        environment = {"HTTP_PORT": str(port), "LOG_LEVEL": "silent", "TOKIO_WORKER_THREADS": "2", **root, **settings}
        process = subprocess.Popen([binary], cwd=folder, env=environment, preexec_fn=capped)
        try:
            muster = Muster(port, process.pid, Path(folder))
            log_in(muster)
            yield muster
            assert process.poll() is None and muster.call("GET", "/-/ready")[0] == 200
        finally:
            process.kill()
            process.wait()


def log_in(muster: Muster) -> None:
    for _ in range(300):
        try:
            muster.key = muster.call("POST", "/oauth/token", {"username": "root@example.com", "password": PASSWORD})[1]["accessToken"]
            break
        except ConnectionError:
            time.sleep(0.1)
    muster.key = muster.call("POST", "/api-keys/", {"name": "checks", "operatorRole": "root"})[1]["key"]
