// The README's journey: a root makes a user, who logs in, refreshes and reads who they are.
import assert from "node:assert/strict";
import { bearer, createUser, muster, ok, password } from "./muster.js";

const email = "journey@example.com";
const id = await createUser(email);

const { accessToken, refreshToken } = await ok(muster.POST("/oauth/token", { body: { username: email, password } }));
assert(refreshToken);
const renewed = await ok(muster.POST("/refreshtoken", { headers: bearer(accessToken), body: { refreshToken } }));
const info: Record<string, unknown> = await ok(muster.GET("/userinfo", { headers: bearer(renewed.accessToken) }));
assert.deepEqual([info._id, info.email], [id, email]);

const { error } = await muster.POST("/oauth/token", { body: { username: email, password: "wrong" } });
assert.equal(error?.code, "invalid_credentials");
console.log("generated client: passed");
