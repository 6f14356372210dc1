"""A Muster process on loopback, under a cap on its memory and optionally on the size of its files."""

import http.client
import json
import resource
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
    last_failure: str = ""

    def send(self, method: str, path: str, body: bytes = b"", kind: str = "application/json") -> tuple[int, Any]:
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            try:
                connection.request(method, path, body, {"Content-Type": kind, "Authorization": f"Bearer {self.key}"})
            except (BrokenPipeError, ConnectionResetError):
                pass  # It has refused before the whole body was sent.
            answer = connection.getresponse()
            said = answer.read()
            if answer.status >= 500:
                self.last_failure = f"{method} {path} {body[:2000]!r}: {said!r}"
            return answer.status, json.loads(said or "null")

    def call(self, method: str, path: str, body: object = None) -> tuple[int, Any]:
        return self.send(method, path, b"" if body is None else json.dumps(body).encode())

    def upload(self, file: bytes, query: str = "") -> tuple[int, Any]:
        body = b'--cut\r\ncontent-disposition: form-data; name="file"\r\n\r\n' + file + b"\r\n--cut--\r\n"
        return self.send("PATCH", f"/users/import?userGroup=user{query}", body, "multipart/form-data; boundary=cut")

    def cap_files(self, size: int) -> None:
        resource.prlimit(self.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@contextmanager
def running(binary: str, **settings: str) -> Iterator[Muster]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        root = {"MUSTER_ROOT_EMAIL": "root@example.com", "MUSTER_ROOT_PASSWORD": PASSWORD}
        environment = {"HTTP_PORT": str(port), "LOG_LEVEL": "silent", "TOKIO_WORKER_THREADS": "2", **root, **settings}
        # The cap also counts memory that is only reserved, which by default the allocator does a GiB at a time.
        environment["MIMALLOC_ARENA_RESERVE"] = "32MiB"
        capped = ["prlimit", f"--data={MEMORY_CAP}", binary]
        # Python ignores SIGXFSZ. With that inherited, a write past the cap on files fails, as on a full disk.
        process = subprocess.Popen(capped, cwd=folder, env=environment, restore_signals=False)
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
            muster.key = muster.call("POST", "/oauth/token", {"username": "root@example.com", "password": PASSWORD})[1][
                "accessToken"
            ]
            break
        except ConnectionError:
            time.sleep(0.1)
    muster.key = muster.call("POST", "/api-keys/", {"name": "checks", "operatorRole": "root"})[1]["key"]
