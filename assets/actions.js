// Forms, buttons and checkboxes that call the API, as their attributes say:
//
//   data-api      "METHOD path". `{name}` in the path is that field of the form
//   data-body     JSON to send along with the fields
//   data-confirm  a question to ask first
//   data-reveal   the field of the answer that is shown this once
//   data-done     what to say afterwards
//
// Afterwards the page's regions are refreshed, unless one of these says otherwise:
//
//   data-go       the page to go to, or empty for this one. `{name}` is a field of the answer
//   data-swap     the id of what to show in place of the form
//   data-into     the id of the place for an answer in HTML

import { call, go, Refusal } from "./api.js";
import { all, askForPassword, confirmed, on, one, reveal, t, toast } from "./dom.js";
import { attempt } from "./problems.js";
import { catchUp, fill } from "./regions.js";

/** @param {string} text @param {string} path */
export function parseJson(text, path) {
  try {
    return JSON.parse(text);
  } catch (error) {
    const message = t("This is not valid JSON: {}", /** @type {Error} */ (error).message);
    throw new Refusal({ message, details: [{ path, message }] });
  }
}

/** A field's value, as its `data-as` asks. @param {HTMLInputElement} field @param {any} earlier of the same name */
function read(field, earlier) {
  const { value, dataset } = field;
  if (dataset.as === "many") return [...(earlier ?? []), ...(field.checked ? [value] : [])];
  if (field.type === "checkbox") return field.checked;
  if (dataset.as === "json") return parseJson(value, `/${field.name}`);
  if (dataset.as === "lines") return value.split("\n").flatMap((line) => line.trim() || []);
  if (value === "" && dataset.as) return dataset.as === "nullable" ? null : undefined;
  return field.type === "datetime-local" ? new Date(value).toISOString() : value;
}

/** @param {any} field */
function isUntouched(field) {
  if (field.type === "checkbox") return field.checked === field.defaultChecked;
  return field.value === (field.options ? (one("[selected]", field) ?? field.options[0]).value : field.defaultValue);
}

/** Inside `data-changes-only`, what was left alone is not sent, and so overwrites nobody's edit. @param {any[]} fields */
export function valuesOf(fields) {
  /** @type {Record<string, any>} */
  const values = {};
  for (const field of fields) {
    if (!field.name || (field.closest("[data-changes-only]") && isUntouched(field))) continue;
    values[field.name] = read(field, values[field.name]);
  }
  return values;
}

/** @param {string} path @param {Record<string, any>} values */
const filledIn = (path, values) => path.replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(values[name]));

/** Asks for the password if a session is not enough. @param {string} method @param {string} path @param {object} body */
async function callInPerson(method, path, body) {
  try {
    return await call(method, path, body);
  } catch (error) {
    const isAsked = error instanceof Refusal && error.code === "reauthentication_required";
    const password = isAsked && (await askForPassword());
    if (!password) throw error;
    return call(method, path, { ...body, password });
  }
}

/** @param {DOMStringMap} options @param {any} answer @param {HTMLFormElement | null} form */
export async function conclude(options, answer, form) {
  form?.closest("dialog")?.close();
  if (options.reveal) await reveal(options.revealTitle ?? "", [answer[options.reveal]].flat().join("\n"));
  if (options.go !== undefined) return go(filledIn(options.go, answer), options.done);
  const place = document.getElementById(options.into ?? options.swap ?? "");
  if (place && options.into) {
    fill(place, answer);
    return one("input", place)?.focus();
  }
  if (place && form) {
    [form.hidden, place.hidden] = [true, false];
    return place.focus();
  }
  form?.reset();
  await catchUp();
  if (options.done) toast(options.done);
}

/** @param {HTMLElement} button @param {HTMLFormElement | null} form */
async function act(button, form) {
  const options = button.dataset.api || !form ? button.dataset : form.dataset;
  const menu = button.closest(".dropdown");
  menu?.removeAttribute("open");
  if (menu) one("summary", menu).focus();
  if (options.confirm && !(await confirmed(options.confirm, button))) return;
  await attempt(button, form, async () => {
    const values = valuesOf(form ? all("[name]:not(noscript *)", form) : [button]);
    const [method, path] = (options.api ?? "").split(" ");
    try {
      const body = { ...JSON.parse(options.body ?? "{}"), ...values };
      const answer = await callInPerson(method, filledIn(path, values), body);
      await conclude({ go: form?.dataset.go, ...options }, answer, form);
    } catch (error) {
      if (button instanceof HTMLInputElement) button.checked = button.defaultChecked;
      if (!(form && error instanceof Refusal && asksForMore(form, error.code))) throw error;
    }
  });
}

/** Uncovers what belongs to this refusal. If that is a new field, the refusal is no error. @param {Element} form @param {string} code */
function asksForMore(form, code) {
  const part = all("[data-shown-on][hidden]", form).find(({ dataset }) => dataset.shownOn === code);
  if (!part) return false;
  part.hidden = false;
  one("input", part)?.focus();
  return Boolean(one("input", part));
}

on("submit", "form[data-api]", (form, event) => {
  event.preventDefault();
  act(event.submitter ?? one("button.primary", form), form);
});
on("click", "button[data-api]", (button) => button.form || act(button, null));
on("change", "input[data-api]", (box) => act(box, null));

// A PUT would replace whatever has the name already.
on("input", "[data-taken]", (input) => {
  input.setCustomValidity(JSON.parse(input.dataset.taken).includes(input.value) ? "This name is taken." : "");
});
