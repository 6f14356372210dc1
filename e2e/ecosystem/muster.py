"""What the checks share: the running Muster, and its root."""

import os
from functools import cache
from typing import Any

import requests

URL = os.environ["MUSTER_PUBLIC_URL"]
PASSWORD = "Correct-horse-42"
TIMEOUT = 10


def login(username: str, password: str = PASSWORD) -> str:
    answer = requests.post(f"{URL}/oauth/token", json={"username": username, "password": password}, timeout=TIMEOUT)
    answer.raise_for_status()
    return str(answer.json()["accessToken"])


@cache
def root_token() -> str:
    return login(os.environ["MUSTER_ROOT_EMAIL"], os.environ["MUSTER_ROOT_PASSWORD"])


def as_root(method: str, path: str, body: object = None) -> Any:
    headers = {"Authorization": f"Bearer {root_token()}"}
    answer = requests.request(method, URL + path, json=body, headers=headers, timeout=TIMEOUT)
    assert answer.ok, f"{method} {path} answered {answer.text}"
    return answer.json() if answer.content else None


def api_key(role: str) -> str:
    return str(as_root("POST", "/api-keys/", {"name": "checks", "operatorRole": role})["key"])


def create_user(username: str, **fields: object) -> str:
    user = {"userGroup": "user", "username": username, "password": PASSWORD, **fields}
    return str(as_root("POST", "/users/?sendResetPwdEmail=false", user)["_id"])
