// A Muster process of its own, on loopback.

import assert from "node:assert/strict";
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer, request, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";

export const PASSWORD = "Only-for-these-checks-7";
export const ROOT = { MUSTER_ROOT_EMAIL: "root@example.com", MUSTER_ROOT_PASSWORD: PASSWORD };

export async function eventually<T>(what: string, find: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await setTimeout(100)) {
    const found = await find();
    if (found) return found;
  }
  throw new Error(`Waited in vain for ${what}`);
}

export async function listen(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return (server.address() as AddressInfo).port;
}

/** Shows Muster under a path, and nothing outside it. */
function proxy(prefix: string, port: number): Server {
  return createServer((incoming, outgoing) => {
    const { url = "", method, headers } = incoming;
    if (!url.startsWith(`${prefix}/`)) return void outgoing.writeHead(404).end();
    const onward = request({ host: "127.0.0.1", port, method, headers, path: url.slice(prefix.length) }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode ?? 502, answer.headers)),
    );
    incoming.pipe(onward.on("error", () => outgoing.destroy()));
  });
}

export class Muster {
  readonly data = mkdtempSync(join(tmpdir(), "muster-"));
  url = "";
  output = "";
  private process?: ChildProcess;
  private token = "";

  static async start(settings: Record<string, string>, prefix = ""): Promise<Muster> {
    const [muster, probe] = [new Muster(), createServer()];
    const port = await listen(probe);
    muster.url = `http://127.0.0.1:${prefix ? await listen(proxy(prefix, port)) : port}${prefix}`;
    await once(probe.close(), "close");
    const env = { HTTP_PORT: `${port}`, MUSTER_PUBLIC_URL: muster.url, MUSTER_DATA_DIR: muster.data, ...settings };
    const child = spawn(process.env.MUSTER_BINARY ?? "", ["serve"], { env });
    muster.process = child;
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        muster.output += text;
      });
    }
    process.on("exit", (status) => {
      child.kill("SIGKILL");
      rmSync(muster.data, { recursive: true, force: true, maxRetries: 3 });
      if (status) console.error(muster.output.split("\n").slice(-8).join("\n"));
    });
    await eventually("Muster to start", async () => (await fetch(`${muster.url}/-/ready`).catch(() => null))?.ok);
    return muster;
  }

  stop(): void {
    this.process?.kill("SIGKILL");
  }

  /** As the root. */
  async call<Answer = { _id: string }>(method: string, path: string, body?: unknown): Promise<Answer> {
    this.token ||= await this.logIn(ROOT.MUSTER_ROOT_EMAIL);
    const headers = { authorization: `Bearer ${this.token}` };
    const encoded = body instanceof FormData ? body : body === undefined ? body : new Blob([JSON.stringify(body)]);
    const response = await fetch(this.url + path, { method, headers, body: encoded });
    const text = await response.text();
    assert(response.ok, `${method} ${path}: ${text}`);
    return text && JSON.parse(text);
  }

  async logIn(username: string): Promise<string> {
    const body = new URLSearchParams({ username, password: PASSWORD });
    const response = await fetch(`${this.url}/oauth/token`, { method: "POST", body });
    assert(response.ok, `${username} cannot log in`);
    return (await response.json()).accessToken;
  }

  /** Into the group `user`, unless a row names another. Gives the new ids. */
  async import(users: object[]): Promise<string[]> {
    const form = new FormData();
    form.set("file", new Blob([users.map((user) => JSON.stringify(user)).join("\n")]));
    const { inserted } = await this.call<{ inserted: string[] }>("PATCH", "/users/import?userGroup=user", form);
    assert.equal(inserted.length, users.length);
    return inserted;
  }

  /** The link in the newest mail to this address that has one to this page. */
  mailedLink(address: string, page: string): Promise<string> {
    const folder = join(this.data, "mail");
    return eventually(`a mail to ${address}`, () => {
      const names = existsSync(folder) ? readdirSync(folder).sort() : [];
      const mails = names.map((name) => readFileSync(join(folder, name), "utf8"));
      const links = mails.filter((mail) => mail.includes(`To: ${address}`)).map((mail) => mail.match(/^http\S+/m)?.[0]);
      return links.findLast((link) => link?.includes(page));
    });
  }
}
