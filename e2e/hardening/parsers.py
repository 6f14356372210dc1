"""Sends damaged filters, patches, dates and files: none may get a 500. An argument sets the inputs for each."""

import json
import random
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from e2e.hardening.subject import Muster, running

dice = random.Random(1)
OPERATORS = [
    "and",
    "or",
    "eq",
    "ne",
    "gt",
    "lte",
    "in",
    "nin",
    "all",
    "exists",
    "regex",
    "options",
    "elemMatch",
    "size",
    "each",
    "slice",
    "position",
    "sort",
]
WRITES = ["set", "unset", "inc", "mul", "currentDate", "push", "addToSet", "pull"]
FIELDS = [
    "name",
    "age",
    "roles",
    "roles.0",
    "roles.$.replace",
    "address",
    "address.a",
    "address.a.9",
    "expirationDate",
    "_id",
    ".",
    "email",
]
NUMBERS = [0, -1, 3, 1.5, 2**31, 2**63, -(2**63), 1e308]
TEXTS = ["", "a", "é😀", "(a|b)*", r"\p{L}[^\d]", "^a$", "\\", "'\"", "i", "2030-01-01", "0123456789abcdef01234567"]
DATES = ["2030-02-28T23:59:59.999+01:00", "9999-12-31T23:59:60Z", "0000-01-01", "31/12/2030 23:59", "47483.5"]
SCIM_FILTERS = [
    'userName eq "a\\u00e9" and not (name.givenName pr or active eq true)',
    'emails[type eq "work" and value co "@"] or meta.created gt "2030-01-01T00:00:00Z"',
    'urn:ietf:params:scim:schemas:core:2.0:User:userName sw "a"',
]
TABLE = 'sep=;\r\nemail;age;roles;address.a;blocked\r\n"a@b.c";"1.234,5";[a, b];"x\n""y";yes\n;1e3;"[""a""]";=1;0\n'
FILES = [
    *(TABLE.encode(encoding) for encoding in ["utf-8-sig", "utf-16", "utf-16-be"]),
    b"Users\n\nE-mail\tName\tAge\n\xe9@b.c\t'=A\t12\n",
    b'[{"email": "a@b.c", "address": {"a": [1]}}, 7]',
    b'{"email": "a@b.c", "age": 1}\n{"roles": ["a"]}\n',
]


def damaged(sample: bytes) -> bytes:
    for _ in range(dice.randint(0, 4)):
        at, other = dice.randrange(len(sample) + 1), dice.randrange(len(sample) + 1)
        mark = dice.choice([*'"\\()[]{}.,;:-+90 \n\té😀', "99999999999999999999"]).encode()
        piece = dice.choice([b"", mark, mark, dice.randbytes(1), sample[other : other + 9] * dice.randint(1, 9)])
        sample = sample[:at] + piece + sample[at + dice.randint(0, 2) :]
    return sample


def damaged_text(samples: list[str]) -> str:
    return damaged(dice.choice(samples).encode()).decode(errors="ignore")


def value(depth: int) -> Any:
    kind = dice.randrange(7 if depth else 3)
    if kind < 3:
        return [dice.choice(NUMBERS), damaged_text(TEXTS), dice.choice([None, True, False])][kind]
    if kind == 3:
        return [value(depth - 1) for _ in range(dice.randrange(3))]
    keys = FIELDS if kind == 4 else [f"${name}" for name in OPERATORS]
    return {dice.choice(keys): value(depth - 1) for _ in range(dice.randint(1, 2))}


def query(muster: Muster) -> int:
    wanted = {dice.choice([*FIELDS, "$or"]): value(3)}
    return muster.call("GET", f"/users/?_q={quote(json.dumps(wanted))}&_s={dice.choice(FIELDS[:4])}")[0]


def patch(muster: Muster) -> int:
    change = {f"${dice.choice(WRITES)}": {dice.choice(FIELDS[:9]): value(3)}}
    return muster.call("PATCH", f"/users/{user}", change)[0]


def scim_filter(muster: Muster) -> int:
    return muster.call("GET", f"/scim/v2/Users?filter={quote(damaged_text(SCIM_FILTERS))}")[0]


def table(muster: Muster) -> int:
    return muster.upload(damaged(dice.choice(FILES)), "&dryRun=true")[0]


def date(muster: Muster) -> int:
    text = damaged_text(DATES)
    in_filter = muster.call("GET", f"/users/count?expirationDate={quote(text)}")[0]
    return max(in_filter, muster.upload(f"username\texpirationDate\na\t{text}\n".encode(), "&dryRun=true")[0])


PARSERS: list[Callable[[Muster], int]] = [query, patch, scim_filter, table, date]

with running() as subject:
    fields = {"age": {"type": "number"}, "address": {"type": "object"}}
    assert subject.call("PUT", "/groups/user", {"crudSchema": {"properties": fields}})[0] == 200
    ada = {"userGroup": "user", "username": "ada", "roles": ["a"], "address": {"a": [{"name": 1}]}}
    user = subject.call("POST", "/users/?postponeAuthUserCreation=true", ada)[1]["_id"]
    for parser in PARSERS:
        statuses: Counter[int] = Counter()
        for _ in range(int(sys.argv[1]) if sys.argv[1:] else 500):
            status = parser(subject)
            assert status < 500, subject.last_failure
            statuses[status] += 1
        print(f"{parser.__name__}: {dict(statuses)}", flush=True)
        assert statuses[200], "nothing was accepted, so the inputs reach too little"
