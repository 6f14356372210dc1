"""Muster and better-auth, each seeded with the same users and given the same work."""

import json
import random
import sqlite3
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing
from pathlib import Path
from urllib.parse import quote

from bench.harness import ROOT, WORK, Request, Work, call
from e2e.launcher import PASSWORD, ROOT_EMAIL, ROOT_SETTINGS, Server, binary, free_port, serving, serving_muster

# This copy lies beside the packages that it imports.
PEER = ROOT / "target/e2e/bench/peer.mjs"
USERS = 100_000
SESSIONS = 1000
GIVEN = ["ada", "bruno", "carla", "dario", "elsa", "fabio", "gina", "hugo", "irene", "jacopo", "lucia"]
FAMILY = [
    "moretti",
    "valli",
    "neri",
    "sarti",
    "conti",
    "longo",
    "ferri",
    "rossi",
    "greco",
    "bruni",
    "costa",
    "gallo",
    "riva",
]


def person(number: int) -> tuple[str, str, str]:
    """Email, username and name. The scrambled number keeps the file out of index order."""
    given, family, tag = GIVEN[number % len(GIVEN)], FAMILY[number % len(FAMILY)], number * 7_919_993 % 10_000_019
    return f"{given}.{family}{tag}@example.com", f"{given[0]}{family}{tag}", f"{given.title()} {family.title()}"


def sample(users: int) -> list[str]:
    return [person(number)[0] for number in random.Random(1).sample(range(users), 5000)]


def search_terms() -> Iterator[str]:
    """Each matches a handful of users, so neither side can stop early."""
    return (email.split("@")[0].split(".")[1][:-3] for email in sample(USERS)[:200])


def users_file(users: int) -> Path:
    path = WORK / f"users-{users}.csv"
    with path.open("w") as file:
        file.write("userGroup,email,username,name,phone,location,roles\n")
        file.writelines(f"user,{','.join(person(n))},+39055{n:07},Firenze,[viewer]\n" for n in range(users))
    return path


def settings(place: dict[str, str]) -> dict[str, str]:
    """Requests are not logged, as the peers log none."""
    return {
        "LOG_LEVEL": "error",
        "MUSTER_ACCESS_TOKEN_TTL": "2h",
        "MUSTER_PUBLIC_URL": "https://id.example.com",
        **ROOT_SETTINGS,
        **place,
    }


def muster(place: dict[str, str]) -> AbstractContextManager[Server]:
    return serving_muster(settings(place))


def login(email: str) -> Request:
    return Request("POST", "/oauth/token", body=json.dumps({"username": email, "password": PASSWORD}))


def member(number: int) -> str:
    return f"member{number}@example.com"


def seed_muster(place: dict[str, str], users: int, sessions: int = SESSIONS) -> dict[str, Work]:
    subprocess.run([binary(), "import", users_file(users)], env=settings(place), check=True, capture_output=True)
    with muster(place) as server:
        root = call(server, login(ROOT_EMAIL))["accessToken"]
        call(server, Request("PUT", "/roles/viewer", root, json.dumps({"permissions": ["read", "comment"]})))

        def log_in(number: int) -> str:
            user = {
                "userGroup": "user",
                "email": member(number),
                "name": "A Member",
                "roles": ["viewer"],
                "password": PASSWORD,
            }
            call(server, Request("POST", "/users/?sendResetPwdEmail=false", root, json.dumps(user)))
            return str(call(server, login(member(number)))["accessToken"])

        with ThreadPoolExecutor(4) as pool:
            tokens = list(pool.map(log_in, range(sessions)))
    page = Request("GET", "/users/?_l=25", root)
    searches = (quote(json.dumps({"email": {"$regex": term, "$options": "i"}})) for term in search_terms())
    new_user = json.dumps({"userGroup": "user", "email": "newSERIAL@example.com", "name": "A Newcomer"})
    return {
        "userinfo": Work([Request("GET", "/userinfo", token) for token in tokens], '"permissions":["read","comment"]'),
        "list": Work([page], person(24)[0]),
        "count": Work([Request("GET", "/users/count", root)], str(users)[:2]),
        "email": Work([Request("GET", f"/users/?email={email}", root) for email in sample(users)], '"phone":"+39055'),
        "search": Work([Request("GET", f"/users/?_q={search}", root) for search in searches], '"phone":"+39055'),
        "create": Work([Request("POST", "/users/?sendResetPwdEmail=false", root, new_user)], '"_id"'),
    }


def peer(folder: Path) -> AbstractContextManager[Server]:
    port = free_port()
    return serving(["node", PEER, folder / "peer.db", str(port)], port, {"NODE_ENV": "production"})


def seed_peer(folder: Path) -> dict[str, Work]:
    """The tables must exist. The first user is the admin."""
    now, tokens = "2026-01-01T00:00:00.000Z", [f"token{number:027}" for number in range(SESSIONS)]
    with closing(sqlite3.connect(folder / "peer.db")) as database, database:
        database.executemany(
            "INSERT INTO user (id, email, name, emailVerified, createdAt, updatedAt, role, banned) VALUES (?, ?, ?, 0, ?, ?, ?, 0)",
            ((f"{n:032}", person(n)[0], person(n)[2], now, now, "user" if n else "admin") for n in range(USERS)),
        )
        database.executemany(
            "INSERT INTO session (id, token, userId, expiresAt, createdAt, updatedAt) VALUES (?, ?, ?, ?, ?, ?)",
            ((token, token, f"{n:032}", "2100-01-01T00:00:00.000Z", now, now) for n, token in enumerate(tokens)),
        )
        database.execute("ANALYZE")

    def listing(query: str) -> Request:
        return Request("GET", f"/api/auth/admin/list-users?limit=25{query}", tokens[0])

    new_user = json.dumps({"email": "newSERIAL@example.com", "name": "A Newcomer"})
    return {
        "userinfo": Work([Request("GET", "/api/auth/get-session", token) for token in tokens], "@example.com"),
        "list": Work([listing("")], person(24)[0]),
        "email": Work([listing(f"&filterField=email&filterValue={email}") for email in sample(USERS)], '"total":1,'),
        "search": Work(
            [listing(f"&searchField=email&searchOperator=contains&searchValue={term}") for term in search_terms()],
            "@example.com",
        ),
        "create": Work([Request("POST", "/api/auth/admin/create-user", tokens[0], new_user)], "@example.com"),
    }
