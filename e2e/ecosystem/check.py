"""Starts Muster and nginx, and runs each client against them. The argument is the folder of the compiled TypeScript."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from e2e.launcher import ROOT_SETTINGS, free_port, serving, serving_muster


def nginx_command(folder: Path, proxy_port: int, muster_url: str) -> list[str]:
    config = Path(__file__).with_name("nginx.conf").read_text()
    for word, value in {"PROXY_PORT": proxy_port, "APP_PORT": free_port(), "MUSTER_URL": muster_url}.items():
        config = config.replace(word, str(value))
    (folder / "nginx.conf").write_text(config)
    return ["nginx", "-p", str(folder), "-c", "nginx.conf", "-e", "stderr"]


def main(built: str) -> None:
    proxy_port = free_port()
    with (
        tempfile.TemporaryDirectory() as folder,
        serving_muster({**ROOT_SETTINGS, "MUSTER_WEBHOOK_ALLOW": "127.0.0.1"}) as muster,
        serving(nginx_command(Path(folder), proxy_port, muster.url), proxy_port, {}) as proxy,
    ):
        clients = [
            ["node", f"{built}/journey.js"],
            ["node", f"{built}/oauth.js"],
            [sys.executable, "-m", "e2e.ecosystem.check_authlib"],
            [sys.executable, "-m", "e2e.ecosystem.check_nginx", proxy.url],
            [sys.executable, "-m", "e2e.ecosystem.check_webhooks"],
            [sys.executable, "-m", "e2e.ecosystem.check_scim"],
        ]
        environment = {**os.environ, **ROOT_SETTINGS, "MUSTER_PUBLIC_URL": muster.url}
        environment["AUTHLIB_INSECURE_TRANSPORT"] = "1"
        for client in clients:
            subprocess.run(client, env=environment, check=True)


if __name__ == "__main__":
    main(sys.argv[1])
