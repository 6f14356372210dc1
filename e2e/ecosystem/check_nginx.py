"""An application behind nginx sees only the users that /auth/verify lets through."""

import sys

import requests

from e2e.ecosystem.muster import PASSWORD, TIMEOUT, URL, as_root, create_user, login


def main(proxy: str) -> None:
    def visit(path: str, headers: dict[str, str], method: str = "GET") -> str | int:
        answer = requests.request(method, proxy + path, headers=headers, data="a body", timeout=TIMEOUT)
        return answer.text if answer.ok else answer.status_code

    user = create_user("proxied")
    bearer = {"Authorization": f"Bearer {login('proxied')}"}
    made_up = {"X-Muster-User-Id": "somebody", "X-Muster-Permissions": "billing.read"}
    assert visit("/app/", made_up) == 401
    assert visit("/app/?page=2", bearer | made_up) == f"{user}|"
    assert visit("/billing/", bearer | made_up) == 403
    assert visit("/billing/?permission=", bearer) == 403
    assert visit("/_verify/user", bearer) == 404

    as_root("PUT", "/roles/accountant", {"name": "Accountant", "permissions": ["billing.read"]})
    as_root("PATCH", f"/users/{user}", {"$set": {"roles": ["accountant"]}})
    assert visit("/billing/", bearer, "POST") == f"{user}|billing.read"

    credentials = {"username": "proxied", "password": PASSWORD, "scope": "website"}
    cookie = {"Cookie": "sid=" + requests.post(f"{URL}/oauth/token", json=credentials, timeout=TIMEOUT).cookies["sid"]}
    assert visit("/app/", cookie) == visit("/billing/", cookie) == f"{user}|billing.read"

    as_root("PATCH", f"/users/{user}", {"$set": {"blocked": True}})
    assert visit("/app/", bearer) == visit("/app/", cookie) == 401
    print("nginx: passed")


if __name__ == "__main__":
    main(sys.argv[1])
