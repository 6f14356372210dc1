// The forms that come from a group's schema: a new user, a user, a sign-up and one's own profile.

import { conclude, valuesOf } from "./actions.js";
import { call, Refusal } from "./api.js";
import { all, make, one, toast } from "./dom.js";
import { attempt } from "./problems.js";
import { catchUp } from "./regions.js";
import { isObject, isSame, member, schemaForm } from "./schema-form.js";
import { MANAGED, userFields } from "./user-fields.js";

const ANY_STATE = "_st=PUBLIC,DRAFT,TRASH,DELETED";

/** @type {HTMLFormElement} */
const form = one("[data-record]");
const kind = form.dataset.record ?? "";
const isOperators = kind === "new" || kind === "user";
let schema = JSON.parse(form.dataset.schema ?? "{}");
/** The record as it was last read from the server. @type {Record<string, any>} */
let stored = JSON.parse(form.dataset.value ?? "{}");
let fields = show(stored);

/** @param {Record<string, any>} value */
function show(value) {
  const built = schemaForm(schema, value, isOperators ? userFields : undefined);
  const others = Object.entries(value).filter(([name]) => !built.names.includes(name) && !MANAGED.includes(name));
  const kept = make("pre", {}, JSON.stringify(Object.fromEntries(others), null, 2));
  const rest = make("details", {}, make("summary", {}, "Fields outside this schema, which saving keeps"), kept);
  const place = one("[data-fields]", form);
  place.replaceChildren(built.element, ...(kind === "user" && others.length ? [rest] : []));
  Object.assign(place, { className: "stack", hidden: !built.names.length });
  return built;
}

/** Each changed value with its path, as deep as a patch can name it. @param {any} before @param {any} after @param {string[]} path @returns {[string[], any][]} */
function changes(before, after, path = []) {
  if (isSame(before, after)) return [];
  const keys = isObject(before) && isObject(after) ? [...new Set([before, after].flatMap(Object.keys))] : [];
  if (!keys.length || (path.length && keys.some((key) => /[.$]|^\d*$/.test(key)))) return [[path, after]];
  return keys.flatMap((key) => changes(member(before, key), member(after, key), [...path, key]));
}

/** @param {[string[], any][]} changed */
function patchOf(changed) {
  const set = changed.filter(([, value]) => value !== undefined).map(([path, value]) => [path.join("."), value]);
  const unset = changed.filter(([, value]) => value === undefined).map(([path]) => [path.join("."), true]);
  return { $set: Object.fromEntries(set), $unset: Object.fromEntries(unset) };
}

/** Takes the stored record's place, and shows these edits on top of it. @param {any} record @param {[string[], any][]} [edits] */
async function adopt(record, edits = []) {
  const value = structuredClone(record);
  for (const [path, edit] of edits) {
    let parent = value;
    for (const key of path.slice(0, -1)) {
      if (!isObject(member(parent, key))) parent[key] = {};
      parent = parent[key];
    }
    parent[path[path.length - 1]] = edit;
  }
  if (value.userGroup !== form.userGroup.value) await useGroup(value.userGroup);
  stored = record;
  fields = show(value);
  fields.read("");
}

/** @param {string} name */
async function useGroup(name) {
  schema = (await call("GET", `groups/${encodeURIComponent(name)}`)).crudSchema;
  form.userGroup.value = name;
}

/** A save holds only if nobody has written since `updatedAt`. If they wrote other fields, it is simply sent again. */
async function saveUser() {
  const changed = changes(stored, { ...fields.read(""), userGroup: form.userGroup.value });
  const target = `users/${encodeURIComponent(stored._id)}?${ANY_STATE}`;
  for (let latest = stored, tries = 3; changed.length; tries--) {
    try {
      const unchanged = latest.updatedAt ? `&updatedAt=${encodeURIComponent(latest.updatedAt)}` : "";
      await adopt(await call("PATCH", target + unchanged, patchOf(changed)));
      break;
    } catch (error) {
      if (!(error instanceof Refusal) || error.code !== "user_not_found" || !tries) throw error;
    }
    latest = await call("GET", target);
    await refuseClashes(latest, changed);
  }
  await catchUp();
  toast(changed.length ? "Saved." : "Nothing has changed.");
}

/** @param {any} latest @param {[string[], any][]} changed */
async function refuseClashes(latest, changed) {
  const details = changed.flatMap(([path, mine]) => {
    const [old, theirs] = [stored, latest].map((record) => path.reduce(member, record));
    if (isSame(old, theirs) || isSame(mine, theirs)) return [];
    const what = theirs === undefined ? "removed this" : `changed this to ${JSON.stringify(theirs)}`;
    return { path: `/${path.join("/")}`, message: `Someone else ${what} meanwhile. Save again to replace it.` };
  });
  if (!details.length) return;
  await adopt(latest, changed);
  throw new Refusal({ message: "", details: [{ path: "", message: "Nothing was saved." }, ...details] });
}

/** @type {Record<string, (named: Record<string, any>) => Promise<unknown>>} */
const SAVE = {
  user: saveUser,
  async new({ userGroup, onboarding }) {
    // A field of a group that was chosen earlier does not go along.
    const values = Object.entries(fields.read("")).filter(([name]) => fields.names.includes(name));
    const answer = await call("POST", `users/?${onboarding}`, { ...Object.fromEntries(values), userGroup });
    await conclude({ ...form.dataset, go: "console/users/{_id}" }, answer, form);
  },
  async signup(named) {
    await conclude(form.dataset, await call("POST", "account/signup", { ...fields.read(""), ...named }), form);
  },
  async own({ locale }) {
    const value = fields.read("");
    const changed = fields.names.filter((name) => !isSame(stored[name], value[name]));
    const patch = Object.fromEntries(changed.map((name) => [name, value[name] ?? null]));
    const isNewLocale = locale !== (one("[name=locale] [selected]", form)?.value ?? null);
    const answer = await call("PATCH", "account", isNewLocale ? { ...patch, locale } : patch);
    await conclude({ ...form.dataset, go: "" }, answer, form);
  },
};

form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(one("button.primary", form), form, () => SAVE[kind](valuesOf(all("[name]", form))));
});

form.userGroup?.addEventListener("change", () =>
  attempt(form.userGroup, form, async () => {
    const value = fields.read("");
    await useGroup(form.userGroup.value);
    fields = show(value);
  }),
);

// Another group was chosen before this script ran, or the browser has restored one.
if (form.userGroup?.selectedOptions[0]?.defaultSelected === false) form.userGroup.dispatchEvent(new Event("change"));
