"""Starts Muster, and the servers beside it, on loopback. MUSTER_BINARY names the binary.

Other languages run `python -m e2e.launcher NAME=VALUE...`. It starts Muster with those settings, prints one line of
JSON when it is ready, and stops it when standard input closes.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

PASSWORD = "Only-for-these-checks-7"
ROOT_EMAIL = "root@example.com"
ROOT_SETTINGS = {"MUSTER_ROOT_EMAIL": ROOT_EMAIL, "MUSTER_ROOT_PASSWORD": PASSWORD}
PATIENCE_SECONDS = 60
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))

_ports_given: set[int] = set()


@dataclass
class Server:
    port: int
    pid: int
    folder: Path
    """Its working directory, which is deleted when it stops. By default Muster keeps its data in `data` there."""

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def log(self) -> Path:
        """The file that gets its standard output and standard error."""
        return self.folder / "output.log"


def binary() -> Path:
    return Path(os.environ["MUSTER_BINARY"]).resolve()


def environment(settings: Mapping[str, str]) -> dict[str, str]:
    """The settings and PATH, so that nothing in the caller's environment changes a result."""
    return {"PATH": os.environ["PATH"], **settings}


def free_port() -> int:
    """A port that nothing listens on, and that no earlier call has given."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port: int = probe.getsockname()[1]
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def wait_until(condition: Callable[[], object], failure: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(failure)
        time.sleep(0.05)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_ready(muster: Server) -> bool:
    try:
        with OPENER.open(f"{muster.url}/-/ready", timeout=PATIENCE_SECONDS) as answer:
            return bool(answer.status == 200)
    except OSError:
        return False


def stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(PATIENCE_SECONDS)
    finally:
        process.kill()


@contextmanager
def serving(command: Sequence[str | Path], port: int, settings: Mapping[str, str]) -> Iterator[Server]:
    """Runs a command that listens on `port` until the block ends. A failure prints the end of its log."""
    with tempfile.TemporaryDirectory() as folder:
        server = Server(port, pid=0, folder=Path(folder))
        with server.log.open("wb") as log:
            process = subprocess.Popen(
                command, cwd=folder, env=environment(settings), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        server.pid = process.pid
        try:
            wait_until(lambda: is_listening(port) or process.poll() is not None, f"{command[0]} does not listen")
            assert process.poll() is None, f"{command[0]} did not start"
            yield server
            assert process.poll() is None, f"{command[0]} has stopped"
        except Exception:
            last_lines = server.log.read_text(errors="replace").splitlines()[-20:]
            print(f"The log of {command[0]} ends with:", *last_lines, sep="\n", file=sys.stderr)
            raise
        finally:
            stop(process)


@contextmanager
def serving_muster(settings: Mapping[str, str], wrapper: Sequence[str] = ()) -> Iterator[Server]:
    """Runs Muster until the block ends, and fails unless it is still ready then.

    The port is a free one, unless the settings have HTTP_PORT. `wrapper` is a command that executes the binary.
    """
    settings = {"HTTP_PORT": str(free_port()), **settings}
    with serving([*wrapper, binary(), "serve"], int(settings["HTTP_PORT"]), settings) as muster:
        wait_until(lambda: is_ready(muster), "Muster does not get ready")
        yield muster
        assert is_ready(muster), "Muster is no longer ready"


def main(arguments: Sequence[str]) -> None:
    with serving_muster(dict(argument.split("=", 1) for argument in arguments)) as muster:
        print(json.dumps({"port": muster.port, "folder": str(muster.folder), "log": str(muster.log)}), flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    main(sys.argv[1:])
