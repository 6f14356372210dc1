// Small helpers for the page. Text only ever enters it as text.

/** @type {{ texts: Record<string, string>, errors: Record<string, string> }} */
export const words = JSON.parse(document.body.dataset.words ?? "");

/** @param {string} english @param {string} [value] takes the place of `{}` */
export const t = (english, value = "") => (words.texts[english] ?? english).replace("{}", () => value);

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} [properties]
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @param {string} selector @param {ParentNode} [within] @returns {any[]} */
export const all = (selector, within = document) => [...within.querySelectorAll(selector)];

/** @param {string} selector @param {ParentNode} [within] @returns {any} */
export const one = (selector, within = document) => within.querySelector(selector);

/**
 * Listens on the document, so that it also serves elements that arrive later.
 * @param {string} type @param {string} selector @param {(element: any, event: any) => unknown} handle
 */
export function on(type, selector, handle) {
  document.addEventListener(type, (event) => {
    const element = event.target instanceof Element && event.target.closest(selector);
    if (element) handle(element, event);
  });
}

/** @param {() => unknown} work @param {number} milliseconds */
export function debounced(work, milliseconds) {
  let timer = 0;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, milliseconds);
  };
}

/** Bad news stays until it is dismissed. @param {string} text @param {"good" | "bad"} [tone] */
export function toast(text, tone = "good") {
  const close = make("button", { className: "quiet small", ariaLabel: t("Close"), onclick: () => note.remove() }, "✕");
  const note = make("div", { className: tone }, make("span", {}, text), close);
  one("#toasts").replaceChildren(note);
  if (tone === "good") setTimeout(() => note.remove(), 5000);
}

/** @param {string} title @param {Node[]} content @param {Node[]} buttons @returns {Promise<string>} the button's value */
function ask(title, content, buttons) {
  for (const button of all("button[aria-busy]")) button.ariaBusy = null;
  const row = make("div", { className: "buttons end" }, ...buttons);
  const form = make("form", { method: "dialog", className: "stack" }, make("h2", {}, title), ...content, row);
  const dialog = make("dialog", { ariaLabel: title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue);
    }),
  );
}

/** @param {string} text a question, and perhaps what follows from it @param {HTMLElement} button what was pressed */
export async function confirmed(text, button) {
  const end = text.lastIndexOf("?") + 1;
  const consequence = text.slice(end).trim();
  const className = button.classList.contains("danger") ? "danger" : "primary";
  const yes = make("button", { className, value: "yes" }, button.textContent?.trim() ?? "");
  const content = consequence ? [make("p", { className: "muted" }, consequence)] : [];
  return (await ask(text.slice(0, end), content, [make("button", {}, t("Cancel")), yes])) === "yes";
}

/** @returns {Promise<string>} empty if the user would rather not */
export async function askForPassword() {
  const input = make("input", { type: "password", autocomplete: "current-password", required: true });
  const label = make("label", {}, make("span", {}, t("Current password")), input);
  const hint = make("p", { className: "hint" }, t("If you use single sign-on, sign out and in again instead."));
  // Not a submit button, so that Enter means the other one.
  const cancel = make("button", { type: "button", onclick: () => cancel.closest("dialog")?.close() }, t("Cancel"));
  const buttons = [cancel, make("button", { className: "primary", value: "yes" }, t("Continue"))];
  const field = make("div", { className: "field" }, label, hint);
  return (await ask(t("Confirm that it is you"), [field], buttons)) === "yes" ? input.value : "";
}

/** @param {string} title @param {string} secret */
export function reveal(title, secret) {
  const copy = make("button", { type: "button", hidden: !navigator.clipboard }, t("Copy"));
  copy.onclick = () => navigator.clipboard.writeText(secret).then(() => copy.replaceChildren(t("Copied")));
  const advice = make("p", { className: "muted" }, t("Keep this somewhere safe. It is not shown again."));
  const content = [advice, make("code", { className: "secret" }, secret)];
  return ask(title, content, [copy, make("button", { className: "primary" }, t("Done"))]);
}

/** What a `datetime-local` field shows for a moment. @param {string} time */
export function localTime(time) {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return "";
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}
