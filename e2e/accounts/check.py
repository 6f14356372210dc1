"""Runs Muster against aiosmtpd, oidc-provider and pyotp. The argument is the path of provider.mjs."""

import base64
import email
import email.policy
import json
import queue
import re
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from email.message import EmailMessage
from typing import Any

import pyotp
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, Envelope, Session

from e2e.launcher import (
    PASSWORD,
    PATIENCE_SECONDS,
    ROOT_SETTINGS,
    binary,
    free_port,
    serving,
    serving_muster,
    wait_until,
)


class Client:
    """Keeps cookies and follows redirects, as a browser does."""

    def __init__(self, base: str) -> None:
        self.base = base
        self.token = ""
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())

    def send(self, url: str, body: bytes | None = None) -> tuple[int, str]:
        headers = {"authorization": f"Bearer {self.token}"} if self.token else {}
        request = urllib.request.Request(urllib.parse.urljoin(self.base, url), body, headers)
        try:
            with self.opener.open(request, timeout=PATIENCE_SECONDS) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as refusal:
            return refusal.code, refusal.read().decode()

    def call(self, path: str, body: object = None, status: int = 200) -> Any:
        answered, text = self.send(path, None if body is None else json.dumps(body).encode())
        assert answered == status, f"{path} answered {answered}: {text}"
        return json.loads(text) if text else None

    def log_in(self, name: str, status: int = 200, **more: str) -> Any:
        answer = self.call("/oauth/token", {"username": f"{name}@example.com", "password": PASSWORD, **more}, status)
        self.token = answer.get("accessToken", "")
        return answer


class Inbox:
    def __init__(self) -> None:
        self.mails: queue.Queue[bytes] = queue.Queue()

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        self.mails.put(envelope.original_content or b"")
        return "250 OK"

    def next(self) -> EmailMessage:
        return email.message_from_bytes(self.mails.get(timeout=PATIENCE_SECONDS), policy=email.policy.default)


def found(pattern: str, text: str) -> str:
    match = re.search(pattern, text)
    assert match, f"{pattern} is not in {text}"
    return match[1]


def part(mail: EmailMessage, kind: str) -> str:
    body = mail.get_body((kind,))
    assert body is not None, f"the mail has no {kind} part"
    return str(body.get_content())


def mail_outlasts_an_smtp_outage(base: str, smtp_port: int) -> None:
    root, ada, inbox = Client(base), Client(base), Inbox()
    root.log_in("root")
    ada.call("/account/signup", {"email": "ada@example.com", "password": PASSWORD, "locale": "it"}, 202)
    wait_until(lambda: root.call("/tasks/"), "the failed mail is not listed")
    assert "SMTP" in root.call("/tasks/")[0]["lastError"]

    server = Controller(inbox, hostname="127.0.0.1", port=smtp_port, server_hostname="localhost", ready_timeout=60)
    server.start()
    try:
        mail = inbox.next()
    finally:
        server.stop()
    assert (mail["To"], mail["Subject"]) == ("ada@example.com", "Conferma il tuo indirizzo")
    assert "si è registrato" in part(mail, "plain")
    token = found(r"/account/confirm\?token=(\S+)", part(mail, "plain"))
    assert token in part(mail, "html")
    assert ada.log_in("ada", 403)["code"] == "email_not_verified"
    ada.call("/account/confirm", {"token": token}, 204)
    ada.log_in("ada")


def totp_agrees_with_pyotp(base: str) -> None:
    ada = Client(base)
    ada.log_in("ada")
    enrolment = ada.call("/account/second-factor", {})
    device = pyotp.parse_uri(enrolment["uri"])
    assert isinstance(device, pyotp.TOTP)
    assert (device.name, device.issuer) == ("ada@example.com", "Muster")
    assert device.byte_secret() == base64.b32decode(enrolment["secret"])
    ada.call("/account/second-factor/activate", {"otp": device.now()})
    assert ada.log_in("ada", 401)["code"] == "otp_required"
    following = device.at(int(time.time()) + device.interval)
    ada.log_in("ada", otp=following)
    assert ada.log_in("ada", 401, otp=following)["code"] == "invalid_otp"


def sign_on(base: str, name: str) -> tuple[int, Any]:
    """Fills in the provider's login and consent forms."""
    browser = Client(base)
    status, page = browser.send("/sso/corp/start?success=/userinfo")
    for fields in ({"prompt": "login", "login": name, "password": "any"}, {"prompt": "consent"}):
        status, page = browser.send(found(r'action="([^"]+)"', page), urllib.parse.urlencode(fields).encode())
    return status, json.loads(page)


def single_sign_on_works_with_oidc_provider(base: str) -> None:
    status, user = sign_on(base, "grace")
    assert status == 200, user
    assert (user["email"], user["name"]) == ("grace@example.com", "Grace Example")
    assert (user["userGroup"], user["roles"]) == ("staff", ["member"])
    assert sign_on(base, "grace")[1]["_id"] == user["_id"]
    assert sign_on(base, "unverified")[1]["code"] == "sso_email_unverified"


def main(provider_script: str) -> None:
    port = free_port()
    smtp_port = free_port()
    provider_port = free_port()
    base = f"http://127.0.0.1:{port}"
    provider = {
        "name": "corp",
        "issuer": f"http://127.0.0.1:{provider_port}",
        "clientId": "muster",
        "clientSecret": "a secret+with/odd:characters",
        "rules": [{"claim": "groups", "regexp": "team-.+", "group": "staff", "roles": ["member"]}],
    }
    settings = {
        **ROOT_SETTINGS,
        "HTTP_PORT": str(port),
        "MUSTER_SIGNUP_GROUP": "user",
        "MUSTER_SMTP_URL": f"smtp://127.0.0.1:{smtp_port}",
        "MUSTER_SSO_PROVIDERS": json.dumps([provider]),
    }
    provider_command = ["node", provider_script, str(provider_port), f"{base}/sso/corp/callback"]
    with serving(provider_command, provider_port, {}), serving_muster(settings) as muster:
        mail_outlasts_an_smtp_outage(base, smtp_port)
        print("ok  mail reaches aiosmtpd after an outage")
        totp_agrees_with_pyotp(base)
        print("ok  TOTP agrees with pyotp")
        single_sign_on_works_with_oidc_provider(base)
        print("ok  single sign-on works with oidc-provider")
        doctor = subprocess.run(
            [binary(), "doctor"], cwd=muster.folder, env=settings, capture_output=True, text=True, check=False
        )
        assert "is the only root" in doctor.stdout and "ok       single sign-on" in doctor.stdout, doctor.stdout
        print("ok  doctor warns of the only root")


if __name__ == "__main__":
    main(sys.argv[1])
