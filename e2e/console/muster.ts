// A Muster process of its own, from e2e/launcher.py, and a client for it.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createServer, request, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Writable } from "node:stream";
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
function proxy(prefix: string, musterPort: () => number): Server {
  return createServer((incoming, outgoing) => {
    const { url = "", method, headers } = incoming;
    if (!url.startsWith(`${prefix}/`)) return void outgoing.writeHead(404).end();
    const port = musterPort();
    const onward = request({ host: "127.0.0.1", port, method, headers, path: url.slice(prefix.length) }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode ?? 502, answer.headers)),
    );
    incoming.pipe(onward.on("error", () => outgoing.destroy()));
  });
}

interface Launched {
  port: number;
  folder: string;
  log: string;
  /** Muster stops when this closes, and so also when this process ends. */
  input: Writable;
}

async function runLauncher(settings: Record<string, string>): Promise<Launched> {
  const pairs = Object.entries(settings).map(([name, value]) => `${name}=${value}`);
  const launcher = spawn("python3", ["-m", "e2e.launcher", ...pairs], { stdio: ["pipe", "pipe", "inherit"] });
  for await (const line of createInterface(launcher.stdout)) return { ...JSON.parse(line), input: launcher.stdin };
  throw new Error("Muster did not start");
}

export class Muster {
  private token = "";

  private constructor(
    readonly url: string,
    private readonly launched: Launched,
  ) {
    process.on("exit", (status) => {
      if (status && existsSync(launched.log)) console.error(this.output.split("\n").slice(-8).join("\n"));
    });
  }

  static async start(settings: Record<string, string>): Promise<Muster> {
    const launched = await runLauncher(settings);
    return new Muster(`http://127.0.0.1:${launched.port}`, launched);
  }

  /** Starts Muster behind a proxy that shows it under a path. */
  static async startUnder(prefix: string, settings: Record<string, string>): Promise<Muster> {
    const url: string = `http://127.0.0.1:${await listen(proxy(prefix, () => launched.port))}${prefix}`;
    const launched = await runLauncher({ MUSTER_PUBLIC_URL: url, ...settings });
    return new Muster(url, launched);
  }

  get output(): string {
    return readFileSync(this.launched.log, "utf8");
  }

  stop(): void {
    this.launched.input.end();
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
    const folder = join(this.launched.folder, "data", "mail");
    return eventually(`a mail to ${address}`, () => {
      const names = existsSync(folder) ? readdirSync(folder).sort() : [];
      const mails = names.map((name) => readFileSync(join(folder, name), "utf8"));
      const links = mails.filter((mail) => mail.includes(`To: ${address}`)).map((mail) => mail.match(/^http\S+/m)?.[0]);
      return links.findLast((link) => link?.includes(page));
    });
  }
}
