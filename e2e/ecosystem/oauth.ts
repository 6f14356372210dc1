// oauth4webapi discovers, logs in, refreshes, verifies, introspects and revokes.
import assert from "node:assert/strict";
import * as oauth from "oauth4webapi";
import { asRoot, bearer, createUser, muster, ok, password, url } from "./muster.js";

const username = "oauth4webapi@example.com";
const id = await createUser(username);
const body = { name: "introspection", operatorRole: "support" } as const;
const { key } = await ok(muster.POST("/api-keys/", { headers: await asRoot(), body }));

const issuer = new URL(url);
const options = { [oauth.allowInsecureRequests]: true };
const discovery = await oauth.discoveryRequest(issuer, { ...options, algorithm: "oauth2" });
const server = await oauth.processDiscoveryResponse(issuer, discovery);
const client: oauth.Client = { client_id: "app" };

async function refresh(token: string): Promise<oauth.TokenEndpointResponse> {
  const answer = await oauth.refreshTokenGrantRequest(server, client, oauth.None(), token, options);
  return oauth.processRefreshTokenResponse(server, client, answer);
}

async function introspect(token: string): Promise<oauth.IntrospectionResponse> {
  const answer = await oauth.introspectionRequest(server, client, oauth.ClientSecretBasic(key), token, options);
  return oauth.processIntrospectionResponse(server, client, answer);
}

const credentials = { username, password };
const login = await oauth.genericTokenEndpointRequest(server, client, oauth.None(), "password", credentials, options);
const first = await oauth.processGenericTokenEndpointResponse(server, client, login);
assert(first.refresh_token);
const { access_token, refresh_token } = await refresh(first.refresh_token);
assert(refresh_token);

const request = new Request(url, { headers: bearer(access_token) });
const claims = await oauth.validateJwtAccessToken(server, request, url, options);
const userinfo = await oauth.userInfoRequest(server, client, access_token, options);
assert.equal((await oauth.processUserInfoResponse(server, client, claims.sub, userinfo))._id, id);

const { active, sub } = await introspect(access_token);
assert.deepEqual([active, sub], [true, claims.sub]);
await oauth.processRevocationResponse(
  await oauth.revocationRequest(server, client, oauth.None(), access_token, options),
);
assert.equal((await introspect(access_token)).active, false);
await assert.rejects(refresh(refresh_token), { error: "invalid_grant" });
console.log("oauth4webapi: passed");
