// The peer: better-auth on SQLite, as durable as Muster. Usage: node peer.mjs DATABASE PORT
import { createServer } from "node:http";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { toNodeHandler } from "better-auth/node";
import { admin, bearer } from "better-auth/plugins";
import Database from "better-sqlite3";

const [file = "", port = ""] = process.argv.slice(2);
const database = new Database(file);
database.pragma("journal_mode = WAL");
database.pragma("synchronous = FULL");

// Its cookie cache stays off, because that would let a blocked user through.
const options = {
  database,
  baseURL: `http://127.0.0.1:${port}`,
  secret: "a-secret-for-this-benchmark-only-0123456789",
  plugins: [admin(), bearer()],
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  session: { disableSessionRefresh: true },
};
await (await getMigrations(options)).runMigrations();
createServer(toNodeHandler(betterAuth(options))).listen(Number(port), "127.0.0.1");
