// Calls to Muster, with the session's cookie.

import { t } from "./dom.js";

/** @typedef {{ path: string, message: string }} Problem */

export class Refusal extends Error {
  /** @param {{ message: string, code?: string, details?: Problem[] }} body */
  constructor({ message, code = "", details = [] }) {
    super(message);
    this.code = code;
    this.details = details;
  }
}

/** @param {string} path without its first slash */
export const address = (path) => document.body.dataset.root + path;

/** @param {string} method @param {string} path @param {unknown} [body] JSON, or a form with a file */
export async function send(method, path, body) {
  const isJson = body !== undefined && !(body instanceof FormData);
  const response = await fetch(address(path), {
    method,
    headers: isJson ? { "content-type": "application/json" } : {},
    body: isJson ? JSON.stringify(body) : body,
  }).catch(() => {
    throw new Refusal({ message: t("The server cannot be reached. Check your connection and try again.") });
  });
  if (response.redirected) throw new Refusal({ message: "", code: "invalid_token" });
  if (response.ok) return response;
  throw await refusalIn(response);
}

/** The API refuses in JSON, a page in HTML, and a proxy in any way at all. @param {Response} response */
export async function refusalIn(response) {
  if (response.headers.get("content-type") === "application/json") return new Refusal(await response.json());
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const told = page.querySelector("[data-problem]")?.textContent;
  return new Refusal({ message: told ?? t("The server answered with status {}.", `${response.status}`) });
}

/** @param {Parameters<typeof send>} request @returns {Promise<any>} JSON, or else text */
export async function call(...request) {
  const response = await send(...request);
  return response.headers.get("content-type") === "application/json" ? response.json() : response.text();
}

/** Leaves the page, with a message for the next one. @param {string} path empty for this page @param {string} [done] */
export function go(path, done) {
  if (done) sessionStorage.setItem("done", done);
  if (path) location.assign(address(path));
  else location.reload();
}

/** @param {Response} response */
export async function save(response) {
  const link = document.createElement("a");
  link.download = response.headers.get("content-disposition")?.split('"')[1] ?? "";
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
