// Keeps a page up to date by fetching it again and swapping in its `data-region` parts.

import { call, refusalIn } from "./api.js";
import { all, debounced, localTime, make, on, one, toast } from "./dom.js";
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

/** @param {string} agent */
function device(agent) {
  const names = [BROWSERS, SYSTEMS].map((known) => Object.entries(known).find(([mark]) => agent.includes(mark))?.[1]);
  return names.filter(Boolean).join(", ") || agent;
}

/** A count reads every user, so it waits until the typing has stopped. */
const loadCounts = debounced(async () => {
  for (const place of all("[data-count]")) {
    const count = await call("GET", place.dataset.count).catch(() => null);
    place.textContent = count?.toLocaleString("en") ?? "more";
  }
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
function report(error) {
  if (error.name === "AbortError") return;
  for (const region of all("[data-region]")) region.ariaBusy = null;
  toast(explain(error), "bad");
}

/** Only the newest refresh counts. @param {string} [url] */
export async function refresh(url = location.href) {
  latest.abort();
  latest = new AbortController();
  const response = await fetch(url, { signal: latest.signal });
  if (response.redirected) return location.assign(response.url);
  if (!response.ok) throw await refusalIn(response);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const region of all("[data-region]")) {
    const fresh = page.getElementById(region.id);
    if (fresh) swap(region, fresh);
  }
  document.title = page.title;
  history.replaceState(null, "", url);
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

const search = debounced(() => {
  const filled = all("[data-live] [name]").filter((field) => field.value);
  const query = new URLSearchParams(filled.map((field) => [field.name, field.value])).toString();
  one("#results").ariaBusy = "true";
  refresh(location.pathname + (query && `?${query}`)).catch(report);
}, 100);

on("input", "[data-live]", search);
on("submit", "[data-live]", (_, event) => {
  event.preventDefault();
  search();
});
