"""The standardwebhooks package verifies what Muster's own workers deliver."""

from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from queue import Queue
from threading import Event, Thread

from standardwebhooks import Webhook, WebhookVerificationError

from e2e.ecosystem.muster import TIMEOUT, as_root, create_user, login

received: Queue[tuple[bytes, dict[str, str]]] = Queue()
finished = Event()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["content-length"]))
        if self.path == "/slow":
            finished.wait()
            return
        received.put((body, dict(self.headers)))
        self.send_response(204)
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass


def main() -> None:
    server = ThreadingHTTPServer(("127.0.0.1", 0), Receiver)
    Thread(target=server.serve_forever, daemon=True).start()
    base = f"http://127.0.0.1:{server.server_port}"
    # Muster waits longer for this one than the check waits for the other.
    slow, quick = (as_root("POST", "/webhooks/", {"url": base + path}) for path in ("/slow", "/quick"))
    verifier = Webhook(quick["secret"])

    user = create_user("hooked")
    login("hooked")
    as_root("PATCH", f"/users/{user}", {"$set": {"name": "Zoë"}})
    as_root("PATCH", f"/users/{user}", {"$set": {"blocked": True}})
    as_root("DELETE", f"/users/{user}")
    expected = {"user.created", "user.logged_in", "user.updated", "user.blocked", "user.deleted"}
    deliveries = [received.get(timeout=TIMEOUT) for _ in expected]
    payloads = [verifier.verify(body, headers) for body, headers in deliveries]
    assert {(payload["type"], payload["data"]["id"]) for payload in payloads} == {(kind, user) for kind in expected}

    body, headers = deliveries[0]
    try:
        verifier.verify(body + b" ", headers)
    except WebhookVerificationError:
        pass
    else:
        raise AssertionError("a changed body was accepted")

    as_root("POST", f"/webhooks/{quick['id']}/deliveries/{headers['webhook-id']}/replay")
    assert verifier.verify(*received.get(timeout=TIMEOUT)) == payloads[0]
    for webhook in (slow, quick):
        as_root("DELETE", f"/webhooks/{webhook['id']}")
    finished.set()
    print("standardwebhooks: deliveries and a replay verified")


if __name__ == "__main__":
    main()
