// Shows that work is under way, and what went wrong with it: each error beside its field.

import { Refusal } from "./api.js";
import { all, make, one, toast, words } from "./dom.js";

let problems = 0;

/** @param {any} error */
export const explain = (error) => words.errors[error.code] ?? error.message;

/** @param {Element} form */
export function clearProblems(form) {
  for (const note of all("[data-problem]", form.closest(".solo .card") ?? form)) note.remove();
  for (const control of all("[aria-invalid]", form)) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

/** The innermost field that holds a path. @param {Element} form @param {string} path */
function fieldAt(form, path) {
  return all("[data-path]", form).findLast(({ dataset }) => dataset.path && `${path}/`.startsWith(`${dataset.path}/`));
}

/** Some refusals name no path, though they are about one field. @param {Refusal} error @returns {string[]} */
function pathsMeant({ code, message }) {
  if (code === "duplicate_user") return message.includes("username") ? ["/username"] : ["/email"];
  if (code === "weak_password" || code === "password_reused") return ["/newPassword", "/password"];
  return { wrong_password: ["/password"], invalid_otp: ["/otp"] }[code] ?? [];
}

/** @param {Element} form @param {any} error */
export function showProblems(form, error) {
  clearProblems(form);
  const refusal = error instanceof Refusal ? error : new Refusal(error);
  const meant = pathsMeant(refusal).find((path) => fieldAt(form, path));
  const listed = refusal.details.filter(({ path }) => path);
  const general = listed.length ? refusal.details.filter(({ path }) => !path).map(({ message }) => message) : [];
  if (!meant && !listed.length) general.push(explain(refusal));
  for (const { path, message } of meant ? [{ path: meant, message: explain(refusal) }] : listed) {
    const field = fieldAt(form, path);
    const inner = path.slice((field?.dataset.path.length ?? 0) + 1).replaceAll("/", ".");
    const text = inner ? `${inner}: ${message}` : wording(message);
    if (field) markField(field, text);
    else general.push(text);
  }
  const notice = make("p", { className: "notice bad", role: "alert", tabIndex: -1 }, general.join(" "));
  notice.dataset.problem = "";
  if (general.length) form.insertBefore(notice, one(":scope > :not(h2)", form));
  (one("[aria-invalid]", form) ?? one("[name=password]:enabled", form) ?? notice).focus();
}

/** A schema's message is the end of a sentence about its field. @param {string} message */
function wording(message) {
  const text = words.texts[message] ?? message;
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {HTMLElement} field @param {string} text */
function markField(field, text) {
  const note = make("p", { className: "problem", id: `problem-${++problems}`, role: "alert" }, text);
  note.dataset.problem = "";
  field.append(note);
  const control = one("input, select, textarea, button", field);
  control?.setAttribute("aria-invalid", "true");
  control?.setAttribute("aria-describedby", note.id);
}

/**
 * Runs what a button asks for, once at a time. An error goes into the form, if there is one.
 * @param {HTMLElement} button @param {Element | null} form @param {() => Promise<unknown>} work
 */
export async function attempt(button, form, work) {
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  one("#toasts").replaceChildren();
  try {
    if (form) clearProblems(form);
    await work();
  } catch (error) {
    if (form) showProblems(form, error);
    else toast(explain(error), "bad");
  } finally {
    button.ariaBusy = null;
  }
}
