"""Makes the mongod on a loopback port a replica set of one member, and waits until it is the primary."""

import sys
import time
from typing import Any

from pymongo import MongoClient

TIME_LIMIT_SECONDS = 60


def initiate(port: int) -> None:
    client: MongoClient[dict[str, Any]] = MongoClient("127.0.0.1", port, directConnection=True)
    if client.local.system.replset.find_one() is None:
        client.admin.command("replSetInitiate", {"_id": "muster", "members": [{"_id": 0, "host": f"127.0.0.1:{port}"}]})
    deadline = time.monotonic() + TIME_LIMIT_SECONDS
    while not client.admin.command("hello")["isWritablePrimary"]:
        if time.monotonic() > deadline:
            sys.exit("mongod did not become the primary")
        time.sleep(0.1)


if __name__ == "__main__":
    initiate(int(sys.argv[1]))
