"""Runs `scim2 test` with every attribute mapped. It fails on any result but a success."""

import os
import subprocess
import sys
from pathlib import Path

from e2e.ecosystem.muster import URL, api_key, as_root

FIELDS = [
    *["externalId", "displayName", "nickName", "title", "employeeNumber"],
    *["department", "division", "organization", "costCenter", "managerId"],
]


def main() -> None:
    group = as_root("GET", "/groups/user")
    for field in FIELDS:
        group["crudSchema"]["properties"].setdefault(field, {"type": "string"})
    as_root("PUT", "/groups/user", {"label": group["label"], "crudSchema": group["crudSchema"]})

    run = subprocess.run(
        [Path(sys.executable).with_name("scim2"), "--url", f"{URL}/scim/v2", "test"],
        env={**os.environ, "SCIM_CLI_HEADERS": f"Authorization: Bearer {api_key('admin')}"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    passed = run.stdout.count("\nSUCCESS")
    assert run.returncode == 0 and passed > 0, run.stdout + run.stderr
    print(f"scim2 test: {passed} checks passed")


if __name__ == "__main__":
    main()
