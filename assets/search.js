// Filters that apply as one types.
//
// A search that finds little reads every user, and cannot be called back. So only one runs at a time, and while it
// takes long, what an index finds by prefix is shown.

import { all, debounced, one } from "./dom.js";
import { fetchPage, report, showRegions } from "./regions.js";

const form = one("[data-live]");
let isSearching = false;

function wanted() {
  const filled = all("[name]", form).filter((field) => field.value);
  const query = new URLSearchParams(filled.map((field) => [field.name, field.value])).toString();
  return location.pathname + (query && `?${query}`);
}

const showPrefixMatches = debounced(async () => {
  if (!isSearching || form.dataset.live !== "prefix" || !form.q.value.trim()) return;
  const url = wanted();
  // The search itself reports whatever fails.
  const page = await fetchPage(`${url}&prefix=true`).catch(() => null);
  if (isSearching && url === wanted() && page && one("tbody tr", page)) showRegions(page);
}, 150);

const search = debounced(async () => {
  if (isSearching) return;
  isSearching = true;
  try {
    for (let url = ""; url !== wanted(); ) {
      url = wanted();
      const page = await fetchPage(url);
      if (url !== wanted()) continue;
      showRegions(page);
      history.replaceState(null, "", url);
    }
  } catch (error) {
    report(error);
  } finally {
    isSearching = false;
  }
}, 80);

for (const type of ["input", "submit"]) {
  form.addEventListener(type, (/** @type {Event} */ event) => {
    event.preventDefault();
    one("#results").ariaBusy = "true";
    search();
    showPrefixMatches();
  });
}

// Something was typed before this script arrived.
if (all("input", form).some((field) => field.value !== field.defaultValue)) form.requestSubmit();
