"""Loads servers with wrk, and reads what that cost them from /proc."""

import json
import os
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from e2e.launcher import OPENER, Server

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "target/bench"
SECONDS = 3
ROUNDS = 5
CONNECTIONS = 16
Round = TypeVar("Round")


class Request(NamedTuple):
    method: str
    path: str
    token: str = ""
    body: str = ""


class Work(NamedTuple):
    requests: Sequence[Request]
    expected: str
    """Text that every answer must hold."""


@dataclass
class Result:
    rate: float
    cpu_us: float
    p99_ms: float
    peak_mib: float


def family(pid: int) -> list[int]:
    children = [int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in read(task / "children").split()]
    return [pid, *(member for child in children for member in family(child))]


def read(path: Path) -> str:
    """Nothing, for a process or thread that has just ended."""
    try:
        return path.read_text()
    except OSError:
        return ""


def cpu_seconds(pids: Sequence[int]) -> float:
    fields = (read(Path(f"/proc/{member}/stat")).rpartition(")")[2].split() for pid in pids for member in family(pid))
    return sum(int(ticks) for stat in fields for ticks in stat[11:15]) / os.sysconf("SC_CLK_TCK")


def call(server: Server, request: Request) -> Any:
    headers = {"Content-Type": "application/json"} | (
        {"Authorization": f"Bearer {request.token}"} if request.token else {}
    )
    prepared = urllib.request.Request(
        server.url + request.path, request.body.encode() or None, headers, method=request.method
    )
    with OPENER.open(prepared, timeout=60) as answer:
        return json.loads(answer.read() or "null")


def mib(server: Server, field: str = "VmRSS") -> float:
    return int(read(Path(f"/proc/{server.pid}/status")).split(field + ":")[1].split()[0]) / 1024


def reset_peak(server: Server) -> None:
    Path(f"/proc/{server.pid}/clear_refs").write_text("5")


def wrk(server: Server, work: Work, seconds: int, connections: int = CONNECTIONS) -> tuple[int, float, float]:
    """The number of requests, the seconds they took, and their p99 in milliseconds."""
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines("\t".join(request) + "\n" for request in work.requests)
        file.flush()
        command = [
            "wrk",
            "-t1",
            f"-c{connections}",
            f"-d{seconds}s",
            "--timeout",
            "30s",
            "-s",
            str(ROOT / "bench/load.lua"),
        ]
        arguments = [server.url, "--", file.name, work.expected, str(time.time_ns())]
        output = subprocess.run(command + arguments, check=True, capture_output=True, text=True).stdout
    count, microseconds, p99, wrong = map(int, output.split("RESULT ")[1].split())
    if wrong or not count:
        raise RuntimeError(f"{wrong} of {count} answers were wrong for {work.requests[0][:2]}")
    return count, microseconds / 1e6, p99 / 1000


def measure(server: Server, work: Work) -> Result:
    """The peak is the highest since `reset_peak`."""
    before = cpu_seconds([server.pid])
    count, seconds, p99 = wrk(server, work, SECONDS)
    cpu = cpu_seconds([server.pid]) - before
    return Result(count / seconds, cpu / count * 1e6, p99, mib(server, "VmHWM"))


def middle(run: Callable[[], Round], ratio: Callable[[Round], float]) -> Round:
    """The round with the median ratio. A shared machine changes speed, so each round measures both sides."""
    return sorted((run() for _ in range(ROUNDS)), key=ratio)[ROUNDS // 2]


def compare(ours: Server, work: Work, theirs: Server, their_work: Work, warm_up: int = 1) -> tuple[Result, Result]:
    """`warm_up` is theirs. Our peak is that of all rounds."""
    wrk(theirs, their_work, warm_up)
    wrk(ours, work, 1)
    reset_peak(ours)
    pair = middle(lambda: (measure(ours, work), measure(theirs, their_work)), lambda two: two[0].cpu_us / two[1].cpu_us)
    pair[0].peak_mib = mib(ours, "VmHWM")
    return pair


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def verdict(holds: bool) -> str:
    return "met" if holds else "**missed**"
