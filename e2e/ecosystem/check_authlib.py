"""Authlib discovers, logs in, verifies, refreshes, introspects and revokes."""

import requests
from authlib.integrations.base_client import OAuthError
from authlib.integrations.requests_client import OAuth2Session
from authlib.oauth2.rfc8414 import AuthorizationServerMetadata, get_well_known_url
from joserfc import jwt
from joserfc.jwk import KeySet

from e2e.ecosystem.muster import PASSWORD, TIMEOUT, URL, api_key, create_user


def main() -> None:
    user = create_user("authlib")
    server = requests.get(get_well_known_url(URL, external=True), timeout=TIMEOUT).json()
    AuthorizationServerMetadata(server).validate()

    client = OAuth2Session("app", token_endpoint_auth_method="none", revocation_endpoint_auth_method="none")
    first = dict(client.fetch_token(server["token_endpoint"], username="authlib", password=PASSWORD))
    tokens = client.refresh_token(server["token_endpoint"])
    assert tokens["refresh_token"] != first["refresh_token"]
    assert client.get(server["userinfo_endpoint"]).json()["_id"] == user

    # Authlib leaves JOSE to its sibling package.
    keys = KeySet.import_key_set(requests.get(server["jwks_uri"], timeout=TIMEOUT).json())
    claims = jwt.decode(tokens["access_token"], keys, algorithms=["ES256"]).claims
    jwt.JWTClaimsRegistry(iss={"essential": True, "value": URL}, exp={"essential": True}).validate(claims)

    resource_server = OAuth2Session("api", api_key("support"))
    answer = resource_server.introspect_token(server["introspection_endpoint"], tokens["access_token"]).json()
    assert (answer["active"], answer["sub"], answer["exp"]) == (True, claims["sub"], claims["exp"])

    client.revoke_token(server["revocation_endpoint"], tokens["refresh_token"], "refresh_token").raise_for_status()
    answer = resource_server.introspect_token(server["introspection_endpoint"], tokens["access_token"]).json()
    assert answer == {"active": False}
    try:
        client.refresh_token(server["token_endpoint"])
    except OAuthError as error:
        assert error.error == "invalid_grant"
    else:
        raise AssertionError("a revoked token was refreshed")
    print("authlib: passed")


if __name__ == "__main__":
    main()
