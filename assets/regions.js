// Keeps a page up to date by fetching it again and swapping in its `data-region` parts.

import { call, refusalIn } from "./api.js";
import { all, debounced, localTime, make, one, toast } from "./dom.js";
import { explain } from "./problems.js";

/** @type {Record<string, Intl.DateTimeFormatOptions>} */
const TIME_STYLES = {
  minute: { dateStyle: "medium", timeStyle: "short" },
  day: { dateStyle: "medium" },
  "utc-day": { day: "numeric", month: "short", timeZone: "UTC" },
};
const BROWSERS = { Edg: "Edge", OPR: "Opera", Firefox: "Firefox", Chrome: "Chrome", Safari: "Safari" };
const SYSTEMS = { iPhone: "iOS", iPad: "iPadOS", Android: "Android", Windows: "Windows", Mac: "macOS", Linux: "Linux" };

let latest = new AbortController();
let poll = 0;
let counting = Promise.resolve();

/** @param {string} agent */
function device(agent) {
  const names = [BROWSERS, SYSTEMS].map((known) => Object.entries(known).find(([mark]) => agent.includes(mark))?.[1]);
  return names.filter(Boolean).join(", ") || agent;
}

/** A count reads every user, so one runs at a time, and none while somebody types. */
const loadCounts = debounced(() => {
  counting = counting.then(async () => {
    const place = one("[data-region]:not([aria-busy]) [data-count]");
    if (!place) return;
    const count = await call("GET", place.dataset.count).catch(() => null);
    place.textContent = count?.toLocaleString("en") ?? "more";
    delete place.dataset.count;
  });
}, 300);

/** Finishes what the server rendered. @param {ParentNode} root */
export function enhance(root) {
  const language = document.documentElement.lang;
  const locale = navigator.languages.find((tag) => tag.startsWith(language) && !tag.includes("@")) ?? language;
  for (const time of all("time[data-style]", root)) {
    time.textContent = new Date(time.dateTime).toLocaleString(locale, TIME_STYLES[time.dataset.style]);
    time.title = time.dateTime;
  }
  for (const input of all("[type=datetime-local][name]", root)) input.defaultValue = localTime(input.defaultValue);
  for (const name of all("[data-device]", root)) name.textContent = device(name.textContent);
  for (const place of all("[data-load]", root)) {
    call("GET", place.dataset.load).then(
      (html) => fill(place, html),
      (error) => fillWithError(place, error),
    );
  }
  loadCounts();
  clearTimeout(poll);
  const polled = one("[data-poll]");
  if (polled) poll = setTimeout(() => refresh().catch(report), Number(polled.dataset.poll));
}

/** @param {HTMLElement} place @param {string} html what the server rendered, and so escaped */
export function fill(place, html) {
  place.replaceChildren(...new DOMParser().parseFromString(html, "text/html").body.childNodes);
  place.ariaBusy = null;
  enhance(place);
}

/** @param {HTMLElement} place @param {unknown} error */
export function fillWithError(place, error) {
  place.replaceChildren(make("p", { className: "notice bad", role: "alert" }, explain(error)));
  place.ariaBusy = null;
}

/** @param {any} error */
export function report(error) {
  if (error.name === "AbortError") return;
  for (const region of all("[data-region]")) region.ariaBusy = null;
  toast(explain(error), "bad");
}

/** @param {string} url @param {AbortSignal} [signal] */
export async function fetchPage(url, signal) {
  const response = await fetch(url, { signal });
  // The session has ended.
  if (response.redirected) location.assign(response.url);
  if (!response.ok) throw await refusalIn(response);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

/** An older refresh that is still on its way no longer counts. @param {Document} page */
export function showRegions(page) {
  latest.abort();
  for (const region of all("[data-region]")) {
    const fresh = page.getElementById(region.id);
    // Somebody is filling in an open dialog.
    if (fresh && !one("dialog[open]", region)) swap(region, fresh);
  }
  document.title = page.title;
}

async function refresh() {
  latest.abort();
  latest = new AbortController();
  showRegions(await fetchPage(location.href, latest.signal));
}

/** Keeps the focus, and what was being typed. @param {HTMLElement} region @param {HTMLElement} fresh */
function swap(region, fresh) {
  const focused = region.contains(document.activeElement) && document.activeElement;
  for (const typed of all(".one-line input", region))
    one(`.one-line [name="${typed.name}"]`, fresh)?.replaceWith(typed);
  region.replaceWith(fresh);
  enhance(fresh);
  if (!(focused instanceof HTMLElement)) return;
  fresh.tabIndex = -1;
  (focused.isConnected ? focused : (document.getElementById(focused.id) ?? fresh)).focus({ preventScroll: true });
}

/** After a write that has succeeded, whatever becomes of this. */
export const catchUp = () => refresh().catch(report);
