"""Tries the stated limits on a process with 512 MiB: each gets a clear refusal, and the process keeps serving."""

import io
import json
import resource
import socket
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any
from urllib.parse import quote

from e2e.hardening.subject import Muster, running


def refused(what: str, answer: tuple[int, Any], *statuses: int) -> None:
    status, body = answer
    print(f"{what}: {status} {(body or {}).get('message', '')[:100]}")
    assert status in statuses


def bodies(muster: Muster) -> None:
    refused("A huge body", muster.send("POST", "/users/", b" " * (50 << 20)), 413)
    refused("A deep body", muster.send("POST", "/users/", b"[" * 500_000), 400)
    refused("A huge query", muster.call("GET", "/users/?_q=" + "x" * 70_000), 414, 431)
    refused("A deep SCIM filter", muster.call("POST", "/scim/v2/Users/.search", {"filter": "(" * 3000}), 400)
    empty_ids = b'{"authUsersIds": [' + b'"",' * 20_000_000 + b'""]}'
    refused("A job of empty ids", muster.send("POST", "/jobs/change-password/bulk", empty_ids), 413)
    refused("A file with too many rows", muster.upload(b"username\n" + b"a\n" * 1_000_001), 413)


def patterns(muster: Muster) -> None:
    query = quote(json.dumps({"name": {"$regex": "((a{200}){200}){200}"}}))
    refused("A huge pattern in a filter", muster.call("GET", f"/users/?_q={query}"), 400)
    schema = {"properties": {"name": {"pattern": "^(?=a)(a+)+$"}}}
    assert muster.call("PUT", "/groups/costly", {"crudSchema": schema})[0] == 200
    refused(
        "A backtracking pattern", muster.call("POST", "/users/", {"userGroup": "costly", "name": "a" * 200 + "!"}), 400
    )


def schemas(muster: Muster) -> None:
    doubling: dict[str, Any] = {
        f"d{level}": {"allOf": [{"$ref": f"#/definitions/d{level + 1}"}] * 2} for level in range(60)
    }
    chain: dict[str, Any] = {f"d{level}": {"$ref": f"#/definitions/d{level + 1}"} for level in range(5000)}
    for name, definitions in [("doubles", doubling), ("is a long chain", chain)]:
        schema = {"$ref": "#/definitions/d0", "definitions": {**definitions, f"d{len(definitions)}": {}}}
        refused(f"A schema that {name}", muster.call("PUT", "/groups/costly", {"crudSchema": schema}), 400)
    loop = {"allOf": [{"$ref": "#"}]}
    refused("A schema that is its own part", muster.call("PUT", "/groups/costly", {"crudSchema": loop}), 400)


def workbook(muster: Muster) -> None:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
        with book.open("xl/sharedStrings.xml", "w", force_zip64=True) as part:
            for _ in range(2100):
                part.write(b" " * (1 << 20))
    refused("A workbook of 2 GiB", muster.upload(packed.getvalue()), 413)


def slow_clients(muster: Muster) -> None:
    with ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection(("127.0.0.1", muster.port), 40)) for _ in range(500)]
        for client in clients:
            client.sendall(b"GET /userinfo HTTP/1.1\r\nhost:")
        assert muster.call("GET", "/users/count")[0] == 200
        assert all(client.recv(1000)[:12] in (b"", b"HTTP/1.1 408") for client in clients)
    print("500 slow clients: dropped")


def login_flood(muster: Muster) -> None:
    def guess(number: int) -> int:
        return muster.call("POST", "/oauth/token", {"username": f"nobody{number}", "password": "a guess"})[0]

    with ThreadPoolExecutor(400) as pool:
        guesses = pool.map(guess, range(1200))
        assert muster.call("GET", "/users/count")[0] == 200
        statuses = Counter(guesses)
    print(f"A login flood: {dict(statuses)}")
    assert statuses.keys() <= {401, 429}


def full_disk(muster: Muster) -> None:
    def create(number: int) -> tuple[int, Any]:
        user = {"userGroup": "user", "username": f"user{number}", "description": "x" * 2000}
        return muster.call("POST", "/users/", user)

    muster.cap_files(max(file.stat().st_size for file in (muster.folder / "data").glob("muster.db*")) + 200_000)
    made = 0
    while (answer := create(made))[0] == 200 and made < 5000:
        made += 1
    refused("A write on a full disk", answer, 500)
    refused("An upload to a full disk", muster.upload(b" " * (30 << 20)), 500)
    assert muster.call("GET", "/users/count?userGroup=user")[1] in (made, made + 1)
    muster.cap_files(resource.RLIM_INFINITY)
    assert create(made + 1)[0] == 200


with running() as subject:
    for check in [full_disk, bodies, patterns, schemas, workbook, slow_clients, login_flood]:
        check(subject)
