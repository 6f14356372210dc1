"""Runs schemathesis on every route: no 500, and no answer outside the OpenAPI document."""

import subprocess

from e2e.hardening.subject import running

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# With these the run would delete its own key, and have Muster look up host names that it made up.
LEFT_OUT = ["delete_api_key", "create_webhook", "update_webhook"]

with running(MUSTER_SIGNUP_GROUP="user", MUSTER_GUEST_NETWORKS="127.0.0.1") as muster:
    command = ["schemathesis", "run", f"http://127.0.0.1:{muster.port}/documentation/json", "--checks", CHECKS]
    command += [
        "--header",
        f"Authorization: Bearer {muster.key}",
        "--phases",
        "examples,coverage,fuzzing",
        "--max-examples",
        "15",
    ]
    command += [
        "--seed",
        "1",
        "--generation-database",
        "none",
        "--max-redirects",
        "0",
        "--warnings",
        "off",
        "--no-color",
    ]
    # How fast the machine is must not decide the outcome.
    command += ["--suppress-health-check", "all", "--request-timeout", "60"]
    command += [word for name in LEFT_OUT for word in ["--exclude-operation-id", name]]
    subprocess.run(command, cwd=muster.folder, check=True)
