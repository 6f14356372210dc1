"""Prints the tables of docs/performance.md."""

import json
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from bench.harness import (
    ROOT,
    SECONDS,
    WORK,
    Request,
    Result,
    Work,
    compare,
    cpu_seconds,
    measure,
    mib,
    middle,
    table,
    verdict,
    wrk,
)
from bench.subjects import USERS, login, member, muster, peer, person, seed_muster, seed_peer, settings, users_file
from e2e.launcher import binary, environment, free_port, serving

PEER_WARM_UP = 10
MEMORY_LIMIT = 70
SOAK_ROUNDS = 10
NAMES = {
    "userinfo": "`/userinfo`",
    "list": "List 25",
    "both": "List 25 and count",
    "email": "Find by email",
    "search": "Substring search",
    "create": "Create",
}
TIMES_LESS_CPU = {"userinfo": 25, "list": 40, "both": 40, "email": 25, "search": 5, "create": 3}


def figures(result: Result) -> list[str]:
    return [f"{result.rate:,.0f}", f"{result.cpu_us:,.0f}", f"{result.p99_ms:,.1f}", f"{result.peak_mib:.0f}"]


def api(folder: Path) -> None:
    place = {"MUSTER_DATA_DIR": str(folder / "data")}
    work = seed_muster(place, USERS)
    with muster(place) as server, peer(folder) as other:
        time.sleep(2)
        idle, own, peer_idle = mib(server), mib(server, "RssAnon"), mib(other)
        their_work = seed_peer(folder)
        their_work["count"] = their_work["list"]
        pairs = {name: compare(server, load, other, their_work[name], PEER_WARM_UP) for name, load in work.items()}
    ours, theirs = ({name: pair[side] for name, pair in pairs.items()} for side in [0, 1])
    page, count = ours["list"], ours["count"]
    ours["both"] = Result(
        1 / (1 / page.rate + 1 / count.rate), page.cpu_us + count.cpu_us, page.p99_ms + count.p99_ms, count.peak_mib
    )
    theirs["both"] = theirs["list"]
    rows = []
    for name, target in TIMES_LESS_CPU.items():
        ratio = theirs[name].cpu_us / ours[name].cpu_us
        rows.append(
            [
                NAMES[name],
                *figures(ours[name]),
                *figures(theirs[name])[:3],
                f"{ratio:.1f}",
                f"{target}: {verdict(ratio >= target)}",
            ]
        )
    table(
        [
            "Work",
            "Requests/s",
            "CPU µs",
            "p99 ms",
            "Peak MiB",
            "Peer requests/s",
            "Peer CPU µs",
            "Peer p99 ms",
            "Times less CPU",
            "Target",
        ],
        rows,
    )
    peak = max(result.peak_mib for result in ours.values())
    print(
        f"Idle: {idle:.0f} MiB (20: {verdict(idle <= 20)}), {own:.0f} of them not mapped from files; the peer {peer_idle:.0f} MiB. Peak: {peak:.0f} MiB ({verdict(peak < MEMORY_LIMIT)}).\n"
    )


def logins(folder: Path) -> None:
    place = {"MUSTER_DATA_DIR": str(folder / "data")}
    userinfo, flood = (
        seed_muster(place, USERS, 200)["userinfo"],
        Work([login(member(n)) for n in range(200)], "accessToken"),
    )
    with muster(place) as server, ThreadPoolExecutor(1) as pool:

        def beside_bare() -> tuple[Result, float]:
            rate = subprocess.run([binary().with_name("hash-rate")], check=True, capture_output=True).stdout
            return measure(server, flood), float(rate)

        def in_a_flood() -> tuple[Result, Result]:
            alone, flooding = measure(server, userinfo), pool.submit(wrk, server, flood, SECONDS + 2)
            time.sleep(1)
            during = measure(server, userinfo)
            flooding.result()
            return alone, during

        ours, bare = middle(beside_bare, lambda two: two[0].rate / two[1])
        alone, during = middle(in_a_flood, lambda two: two[1].rate / two[0].rate)
    share, kept = ours.rate / bare, during.rate / alone.rate
    rows = [
        ["Login", *figures(ours), f"{share:.0%} of bare Argon2id's {bare:.0f}/s", f"90%: {verdict(share >= 0.9)}"],
        [
            "`/userinfo` in a login flood",
            *figures(during),
            f"{kept:.0%} of its own rate",
            f"a third: {verdict(kept >= 1 / 3)}",
        ],
    ]
    table(["Work", "Requests/s", "CPU µs", "p99 ms", "Peak MiB", "Ratio", "Target"], rows)


def nginx(folder: Path, name: str, port: int, outside: str, location: str) -> list[str]:
    server = f"server {{ listen 127.0.0.1:{port}; location / {{ {location} }} }}"
    http = f"http {{ access_log off; keepalive_requests 1000000; default_type application/json; {outside} {server} }}"
    (folder / f"{name}.conf").write_text(f"daemon off; master_process off; pid {name}.pid; events {{}} {http}")
    return ["nginx", "-p", str(folder), "-c", f"{name}.conf", "-e", f"{name}.log"]


def proxy(folder: Path) -> None:
    page = json.dumps(
        [
            dict(zip(["email", "username", "name"], person(n), strict=True), _id=f"{n:024}", userGroup="user")
            for n in range(25)
        ]
    )
    upstream, port, work = free_port(), free_port(), Work([Request("GET", "/users/?_l=25")], person(24)[0])
    pool = f"upstream crud {{ server 127.0.0.1:{upstream}; keepalive 32; keepalive_requests 1000000; }}"
    passing = 'proxy_pass http://crud; proxy_http_version 1.1; proxy_set_header Connection "";'
    crud = {
        "CRUD_SERVICE": f"127.0.0.1:{upstream}",
        "USERS_CRUD_ENDPOINT": "/users",
        "UMS_CONFIG_CRUD_ENDPOINT": "/groups",
    }
    platform = {
        "MUSTER_ACCESS": "platform",
        "MUSTER_HOST": "127.0.0.1",
        "WAIT_BEFORE_SERVER_CLOSE_SEC": "0",
        "MUSTER_ROOT_EMAIL": "",
        "MUSTER_ROOT_PASSWORD": "",
    }
    with (
        serving(nginx(folder, "upstream", upstream, "", f"return 200 '{page}';"), upstream, {}),
        serving(nginx(folder, "proxy", port, pool, passing), port, {}) as other,
        muster({"MUSTER_DATA_DIR": str(folder / "data"), **crud, **platform}) as server,
    ):
        ours, theirs = compare(server, work, other, work, PEER_WARM_UP)
    ratio = ours.cpu_us / theirs.cpu_us
    rows = [
        ["nginx", *figures(theirs), "", ""],
        ["Muster", *figures(ours), f"{ratio:.1f}", f"2.5: {verdict(ratio <= 2.5)}"],
    ]
    table(
        [
            f"A page of {len(page):,} bytes through",
            "Requests/s",
            "CPU µs",
            "p99 ms",
            "Peak MiB",
            "Times nginx's CPU",
            "Target",
        ],
        rows,
    )


def timed(command: list[str | Path], variables: dict[str, str]) -> tuple[float, float]:
    """Seconds, and peak MiB."""
    started = time.perf_counter()
    process = subprocess.Popen(command, env=environment(variables), stdout=subprocess.DEVNULL)
    peak = 0.0
    while process.poll() is None:
        status = Path(f"/proc/{process.pid}/status").read_text()
        peak = int(status.split("VmHWM:")[1].split()[0]) / 1024 if "VmHWM" in status else peak
        time.sleep(0.005)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - started, peak


def shell_import(folder: Path, file: Path) -> tuple[float, float]:
    """Seconds to fill a table that has an index for each of the users table's own, and then to add the trigrams."""
    columns = "userGroup, email, username, name, phone, location, roles"
    indexes = [f"CREATE INDEX by_{name} ON users ({name});" for name in ["userGroup", "email", "username", "location"]]
    with closing(sqlite3.connect(folder / "shell.db")) as database:
        database.executescript(
            f"PRAGMA journal_mode = WAL; CREATE TABLE users ({columns}); {' '.join(indexes)} CREATE UNIQUE INDEX by_id ON users (phone);"
        )
    trigrams = """CREATE VIRTUAL TABLE trigrams USING fts5 (text, tokenize = trigram, content = '', detail = none, columnsize = 0);
        INSERT INTO trigrams (rowid, text) SELECT rowid, email || ' ' || username || ' ' || name FROM users"""
    shell: list[str | Path] = ["sqlite3", folder / "shell.db", "PRAGMA synchronous = FULL"]
    return timed([*shell, f".import --csv --skip 1 {file} users"], {})[0], timed([*shell, trigrams], {})[0]


def imports(folder: Path) -> None:
    def run(users: int) -> tuple[float, float]:
        with tempfile.TemporaryDirectory(dir=folder) as data:
            return timed([binary(), "import", users_file(users)], settings({"MUSTER_DATA_DIR": data}))

    def beside_shell() -> tuple[tuple[float, float], tuple[float, float]]:
        with tempfile.TemporaryDirectory(dir=folder) as data:
            return run(USERS), shell_import(Path(data), users_file(USERS))

    (small, peak), (filling, indexing) = middle(beside_shell, lambda two: two[0][0] / sum(two[1]))
    shell, (large, large_peak) = filling + indexing, run(10 * USERS)
    rows = [
        [
            "100,000",
            f"{small:.1f}",
            f"{peak:.0f} ({verdict(peak < MEMORY_LIMIT)})",
            f"{small / shell:.1f} times the `sqlite3` shell's {shell:.2f} s, of which {indexing:.2f} for trigrams",
            f"5: {verdict(small / shell <= 5)}",
        ],
        [
            "1,000,000",
            f"{large:.1f}",
            f"{large_peak:.0f}",
            f"{large / small / 10:.2f} times as long for each row",
            f"1.5: {verdict(large / small <= 15)}",
        ],
    ]
    table(["Rows imported", "Seconds", "Peak MiB", "Ratio", "Target"], rows)


def growth(folder: Path) -> None:
    few, many = ({"MUSTER_DATA_DIR": str(folder / name)} for name in ["few", "many"])
    work, more_work = seed_muster(few, USERS, 200), seed_muster(many, 10 * USERS, 200)
    with muster(few) as server, muster(many) as other:
        pairs = {
            name: compare(server, work[name], other, more_work[name])
            for name in ["userinfo", "list", "email", "create"]
        }
    small, large = ({name: pair[side].cpu_us for name, pair in pairs.items()} for side in [0, 1])
    rows = [
        [
            NAMES[n],
            f"{small[n]:,.0f}",
            f"{large[n]:,.0f}",
            f"{large[n] / small[n]:.2f}",
            f"1.5: {verdict(large[n] <= 1.5 * small[n])}",
        ]
        for n in small
    ]
    table(["Work", "CPU µs at 100,000 users", "At 1,000,000", "Ratio", "Target"], rows)


def postgres(_: Path) -> None:
    with tempfile.TemporaryDirectory() as cluster:
        control: list[str | Path] = [ROOT / "e2e/servers/postgres"]
        url = subprocess.run(
            [*control, "start", cluster, str(free_port()), "durable"], check=True, capture_output=True, text=True
        ).stdout.strip()
        try:
            place, database = (
                {"MUSTER_DATABASE_URL": url},
                int((Path(cluster) / "postmaster.pid").read_text().split()[0]),
            )
            work = seed_muster(place, USERS, 200)
            subprocess.run(["psql", url, "-qc", "VACUUM ANALYZE"], check=True)
            rows = [
                [NAMES[name], *(cell for count in [1, 2] for cell in replicas(place, count, work[name], database))]
                for name in ["userinfo", "list", "email", "search", "create"]
            ]
        finally:
            subprocess.run([*control, "stop", cluster], check=True)
    table(["Work", "Requests/s, one replica", "CPU µs: Muster + PostgreSQL", "Requests/s, two", "CPU µs"], rows)


def replicas(place: dict[str, str], count: int, work: Work, database: int) -> list[str]:
    with ExitStack() as stack, ThreadPoolExecutor(count) as pool:
        servers = [stack.enter_context(muster(place)) for _ in range(count)]
        list(pool.map(lambda server: wrk(server, work, 3, 16 // count), servers))
        groups = [[server.pid for server in servers], [database]]
        before = [cpu_seconds(pids) for pids in groups]
        requests = sum(done for done, _, _ in pool.map(lambda server: wrk(server, work, SECONDS, 16 // count), servers))
        spent = [(cpu_seconds(pids) - earlier) / requests * 1e6 for pids, earlier in zip(groups, before, strict=True)]
    return [f"{requests / SECONDS:,.0f}", " + ".join(f"{cpu:,.0f}" for cpu in spent)]


def soak(folder: Path) -> None:
    place = {"MUSTER_DATA_DIR": str(folder / "data")}
    work = seed_muster(place, USERS, 200) | {"login": Work([login(member(n)) for n in range(200)], "accessToken")}
    del work["count"]  # Its answer changes as users are created.
    resident = []
    with muster(place) as server:
        for _ in range(SOAK_ROUNDS):
            for load in work.values():
                wrk(server, load, 2)
            resident.append(f"{mib(server):.0f}")
    print(f"MiB after each round of {2 * len(work)} s of every kind of work: {', '.join(resident)}.\n")


SECTIONS: dict[str, Callable[[Path], None]] = {
    "api": api,
    "login": logins,
    "proxy": proxy,
    "import": imports,
    "growth": growth,
    "postgres": postgres,
    "soak": soak,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        with tempfile.TemporaryDirectory(dir=WORK) as scratch:
            SECTIONS[section](Path(scratch))
