// Builds a form from a JSON Schema. The server alone validates the values.
//
// An editor gives back the very value that it was given until somebody changes it, and an object keeps the members
// that have no field. What no field fits is edited as JSON.

import { parseJson } from "./actions.js";
import { localTime, make, one, t } from "./dom.js";

/**
 * @typedef {{ element: HTMLElement, read: (path: string) => any }} Editor `read` gives `undefined` for no value
 * @typedef {{ root: any, refs: string[], budget: { fields: number } }} Scope
 * @typedef {{ schema: any, value: any, label: string, required?: boolean, scope: Scope, list?: string }} Slot
 * @typedef {{ control: any, parse: (path: string) => any }} Control
 */

/** References can make a small schema describe a huge form. */
const MAX_FIELDS = 2000;

/** @param {unknown} value @returns {value is Record<string, any>} */
export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** @param {unknown} a @param {unknown} b */
export const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** @param {any} object @param {string} key */
export const member = (object, key) => (isObject(object) && Object.hasOwn(object, key) ? object[key] : undefined);

/** @param {any} root @param {string} ref */
function referred(root, ref) {
  const steps = ref.split("/").slice(1);
  return steps.reduce(
    (at, step) => at?.[step.replaceAll("%20", " ").replaceAll("~1", "/").replaceAll("~0", "~")],
    root,
  );
}

/** Follows `$ref`, joins `allOf` and drops a `null` alternative. @param {any} schema @param {Scope} scope @returns {[any, Scope]} */
function resolved(schema, scope) {
  if (!isObject(schema) || scope.budget.fields-- < 0 || scope.refs.includes(schema.$ref)) return [{}, scope];
  const { $ref, allOf = [], ...own } = schema;
  const alternatives = (own.anyOf ?? own.oneOf ?? []).filter((/** @type {any} */ other) => other?.type !== "null");
  const parts = [
    ...($ref ? [referred(scope.root, $ref)] : []),
    ...allOf,
    ...(alternatives.length === 1 ? alternatives : []),
  ];
  let inner = $ref ? { ...scope, refs: [...scope.refs, $ref] } : scope;
  let joined = own;
  for (const part of parts) {
    const [found, after] = resolved(part, inner);
    const properties = (found.properties || joined.properties) && { ...found.properties, ...joined.properties };
    joined = { ...found, ...joined, properties, required: [found.required ?? [], joined.required ?? []].flat() };
    inner = after;
  }
  return [joined, inner];
}

/** @param {any} schema @returns {string | undefined} */
function typeOf(schema) {
  const types = [schema.type ?? (schema.properties ? "object" : [])].flat().filter((type) => type !== "null");
  return types.length === 1 ? types[0] : undefined;
}

/** @param {any} schema @returns {[any, string][] | undefined} */
function choicesOf(schema) {
  /** @param {unknown} value */
  const text = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  /** @type {any[] | undefined} */
  const options = schema.enum?.map((/** @type {any} */ value) => ({ const: value })) ?? schema.oneOf ?? schema.anyOf;
  if (!options?.every((option) => member(option, "const") !== undefined)) return undefined;
  return options.map((option) => [option.const, option.title ?? text(option.const)]);
}

/** @param {[any, string][]} choices @param {any} value @returns {Control} */
function choice(choices, value) {
  const isListed = value === undefined || choices.some(([option]) => isSame(option, value));
  const listed = isListed ? choices : [...choices, [value, `${value}`]];
  const options = listed.map(([option, text], at) => new Option(text, `${at}`, false, isSame(option, value)));
  const control = make("select", {}, new Option("—", ""), ...options);
  return { control, parse: () => listed[Number(control.value)][0] };
}

/** @param {Slot} slot @returns {Control} */
function controlFor({ schema, value, list }) {
  const choices = choicesOf(schema);
  if (choices) return choice(choices, value);
  const type = typeOf(schema);
  const isText = type === "string" && typeof (value ?? "") === "string";
  /** @param {Partial<HTMLInputElement>} properties @param {(text: string) => any} [parse] @returns {Control} */
  const input = (properties, parse = (text) => text) => {
    const control = make("input", { autocomplete: "off", ...properties });
    if (list) control.setAttribute("list", list);
    return { control, parse: () => parse(control.value) };
  };
  if (type === "boolean" && typeof (value ?? false) === "boolean") {
    const control = make("input", { type: "checkbox", checked: value === true });
    return { control, parse: () => control.checked };
  }
  if ((type === "number" || type === "integer") && typeof (value ?? 0) === "number") {
    return input({ type: "number", step: "any", value: `${value ?? ""}` }, Number);
  }
  if (isText && schema.format === "date-time" && (!value || localTime(value))) {
    return input({ type: "datetime-local", value: value ? localTime(value) : "" }, (text) =>
      new Date(text).toISOString(),
    );
  }
  if (isText && schema.format === "date" && /^(\d{4}-\d\d-\d\d)?$/.test(value ?? "")) {
    return input({ type: "date", value: value ?? "" });
  }
  if (isText && !value?.includes("\n")) {
    return input({ value: value ?? "", inputMode: schema.format === "email" ? "email" : "text" });
  }
  const text = isText ? value : (JSON.stringify(value, null, 2) ?? "");
  const control = make("textarea", {
    rows: 3,
    value: text,
    ...(isText ? {} : { className: "code", placeholder: "JSON" }),
  });
  return { control, parse: (path) => (isText ? control.value : parseJson(control.value, path)) };
}

/** @param {Slot} slot */
function hints({ schema }) {
  return typeof schema.description === "string" ? [make("p", { className: "hint" }, schema.description)] : [];
}

/** @param {Slot} slot @returns {Editor} */
function single(slot) {
  const { control, parse } = controlFor(slot);
  const isTick = control.type === "checkbox";
  const name = make("span", { className: slot.required && !isTick ? "required" : "" }, slot.label);
  const label = isTick ? make("label", { className: "tick" }, control, name) : make("label", {}, name, control);
  const className = isTick || control.rows ? "field whole" : "field";
  const element = make("div", { className }, label, ...hints(slot));
  const state = () => `${control.value}${control.checked}`;
  const initial = state();
  control.disabled = slot.schema.readOnly === true && slot.value !== undefined;
  if (slot.required && !isTick) control.ariaRequired = "true";
  return {
    element,
    read(path) {
      element.dataset.path = path;
      if (state() === initial) return slot.value;
      return control.value === "" ? undefined : parse(path);
    },
  };
}

/** @param {Slot} slot @param {Node[]} content */
function framed(slot, ...content) {
  const legend = make("legend", { className: slot.required ? "required" : "" }, slot.label);
  return make("fieldset", {}, legend, ...hints(slot), ...content);
}

/** @param {Slot} slot @returns {Editor} */
function array(slot) {
  /** @type {Set<Editor>} */
  const items = new Set();
  const rows = make("div");
  /** @param {any} value */
  const add = (value) => {
    const item = editor(
      { ...slot, schema: slot.schema.items, value, required: false },
      `${slot.label} ${items.size + 1}`,
    );
    const remove = make("button", { type: "button", ariaLabel: t("Remove from {}", slot.label) }, "✕");
    const row = make("div", { className: "item" }, item.element, remove);
    one(":scope > label:not(.tick) > span", item.element)?.classList.add("unseen");
    remove.onclick = () => {
      items.delete(item);
      row.remove();
      more.focus();
    };
    items.add(item);
    rows.append(row);
    return row;
  };
  const more = make("button", { type: "button", className: "small", ariaLabel: t("Add to {}", slot.label) }, t("Add"));
  more.onclick = () => one("input, select, textarea, button", add(undefined)).focus();
  for (const value of slot.value ?? []) add(value);
  const element = framed(slot, rows, more);
  return {
    element,
    read(path) {
      element.dataset.path = path;
      const values = [];
      for (const item of items) {
        const value = item.read(`${path}/${values.length}`);
        if (value === undefined) delete item.element.dataset.path;
        else values.push(value);
      }
      return values.length || slot.value ? values : slot.value;
    },
  };
}

/** @param {string} key such as `startDate` */
function spelledOut(key) {
  const spaced = key.replace(/([a-z])([A-Z])/g, (_, a, b) => `${a} ${b.toLowerCase()}`).replaceAll("_", " ");
  return spaced.charAt(0).toUpperCase() + spaced.slice(1);
}

/** @param {Slot} slot @param {boolean} [isWhole] the form itself @returns {Editor} */
function object(slot, isWhole) {
  const members = Object.entries(slot.schema.properties ?? {}).map(([key, schema]) => {
    const required = Array.isArray(slot.schema.required) && slot.schema.required.includes(key);
    const list = isWhole && key === "roles" ? key : undefined;
    const label = spelledOut(key);
    return {
      key,
      required,
      ...editor({ schema, value: member(slot.value, key), label, required, scope: slot.scope, list }),
    };
  });
  const grid = make("div", { className: "fields" }, ...members.map(({ element }) => element));
  const element = isWhole ? grid : framed(slot, grid);
  return {
    element,
    read(path) {
      element.dataset.path = path;
      const values = new Map(Object.entries(slot.value ?? {}));
      for (const { key, read } of members) values.set(key, read(`${path}/${key}`));
      if (!isWhole && [...values].every(([key, value]) => isSame(value, member(slot.value, key)))) return slot.value;
      // A box that must be answered and is not ticked says no.
      for (const { key, required, element } of members) {
        if (required && values.get(key) === undefined && one(":scope > .tick", element)) values.set(key, false);
      }
      const filled = [...values].filter(([, value]) => value !== undefined);
      return filled.length || isWhole ? Object.fromEntries(filled) : undefined;
    },
  };
}

/** @param {Slot} given @param {string} [label] in place of the schema's title @returns {Editor} */
function editor(given, label) {
  const [schema, scope] = resolved(given.schema, given.scope);
  const slot = { ...given, schema, scope, label: label ?? t(`${schema.title || given.label}`) };
  const type = choicesOf(schema) ? undefined : typeOf(schema);
  if (type === "object" && schema.properties && isObject(slot.value ?? {})) return object(slot);
  if (type === "array" && isObject(schema.items) && Array.isArray(slot.value ?? [])) return array(slot);
  return single(slot);
}

/**
 * @param {any} root the schema
 * @param {Record<string, any>} value
 * @param {(properties: Record<string, any>) => Record<string, any>} [adjust] changes which fields the form has
 * @returns {Editor & { names: string[] }}
 */
export function schemaForm(root, value, adjust = (properties) => properties) {
  const [whole, scope] = resolved(root, { root, refs: [], budget: { fields: MAX_FIELDS } });
  const schema = { ...whole, properties: adjust(whole.properties ?? {}) };
  return { ...object({ schema, value, label: "", scope }, true), names: Object.keys(schema.properties) };
}
