"""A Muster process on loopback, under a cap on its memory and optionally on the size of its files."""

import http.client
import json
import resource
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from e2e.launcher import PASSWORD, ROOT_EMAIL, ROOT_SETTINGS, serving_muster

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
def running(**settings: str) -> Iterator[Muster]:
    """Starts Muster, and gives a client that holds a root's API key."""
    settings = {"LOG_LEVEL": "silent", "TOKIO_WORKER_THREADS": "2", **ROOT_SETTINGS, **settings}
    # The cap also counts memory that is only reserved, which by default the allocator does a GiB at a time.
    settings["MIMALLOC_ARENA_RESERVE"] = "32MiB"
    # With SIGXFSZ ignored, a write past the cap on files fails, as on a full disk.
    capped = ["env", "--ignore-signal=XFSZ", "prlimit", f"--data={MEMORY_CAP}"]
    with serving_muster(settings, capped) as server:
        muster = Muster(server.port, server.pid, server.folder)
        muster.key = muster.call("POST", "/oauth/token", {"username": ROOT_EMAIL, "password": PASSWORD})[1][
            "accessToken"
        ]
        muster.key = muster.call("POST", "/api-keys/", {"name": "checks", "operatorRole": "root"})[1]["key"]
        yield muster
