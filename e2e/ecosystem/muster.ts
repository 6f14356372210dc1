// The running Muster, through the client that is generated from its OpenAPI document.
import assert from "node:assert/strict";
import createClient from "openapi-fetch";
import type { paths } from "./generated.js";

function setting(name: string): string {
  const value = process.env[name];
  assert(value, `${name} must be set`);
  return value;
}

export const url = setting("MUSTER_PUBLIC_URL");
export const password = "Correct-horse-42";
export const muster = createClient<paths>({ baseUrl: url });

export function bearer(token: string): Record<string, string> {
  return { authorization: `Bearer ${token}` };
}

export async function ok<T>(call: Promise<{ data?: T; error?: unknown }>): Promise<T> {
  const { data, error } = await call;
  assert(data, JSON.stringify(error));
  return data;
}

export async function asRoot(): Promise<Record<string, string>> {
  const body = { username: setting("MUSTER_ROOT_EMAIL"), password: setting("MUSTER_ROOT_PASSWORD") };
  return bearer((await ok(muster.POST("/oauth/token", { body }))).accessToken);
}

export async function createUser(email: string): Promise<string> {
  const body = { userGroup: "user", email, password };
  return (await ok(muster.POST("/users/", { headers: await asRoot(), body })))._id;
}
