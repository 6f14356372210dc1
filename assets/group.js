// The editor of a group: a preview of the form, and a trial of the schema on the group's users.

import { parseJson } from "./actions.js";
import { call, Refusal } from "./api.js";
import { debounced, make, on, one } from "./dom.js";
import { showProblems } from "./problems.js";
import { fill, fillWithError } from "./regions.js";
import { member, schemaForm } from "./schema-form.js";
import { userFields } from "./user-fields.js";

const form = one("[data-group]");
const [preview, trial] = [one("#preview"), one("#trial")];
const schema = () => parseJson(form.crudSchema.value, "/crudSchema");
/** A trial reads all the group's users, so they run one at a time and only the newest waits. */
let trials = Promise.resolve();
let edition = 0;

function showPreview() {
  try {
    preview.replaceChildren(schemaForm(schema(), {}, userFields).element);
  } catch (error) {
    fillWithError(preview, error instanceof Refusal ? error : new Error("No form can be made of this schema."));
  }
}

const startTrial = debounced(() => {
  const mine = edition;
  trials = trials.then(async () => {
    if (mine !== edition) return;
    try {
      const html = await call("POST", "console/schema-trial", {
        userGroup: form.userGroup.value,
        crudSchema: schema(),
      });
      if (mine === edition) fill(trial, html);
    } catch (error) {
      if (mine === edition) fillWithError(trial, error);
    }
  });
}, 400);

function update() {
  edition++;
  showPreview();
  if (!trial) return;
  trial.replaceChildren(make("p", { className: "loading" }, "Checking…"));
  startTrial();
}

/** @param {Record<string, any>} spec */
function addField({ key, title, kind, choices, required, own }) {
  const whole = schema();
  if (member(whole.properties, key)) {
    throw new Refusal({ message: "", details: [{ path: "/key", message: "The schema has this field already." }] });
  }
  const listed = choices.split(",").flatMap((/** @type {string} */ text) => text.trim() || []);
  const text = { type: "string", enum: listed.length ? listed : undefined };
  /** @type {Record<string, object>} */
  const kinds = { text, date: { type: "string", format: "date" }, list: { type: "array", items: text } };
  const type = kinds[kind] ?? { type: kind };
  const field = { title: title || undefined, ...type, "x-muster-self-service": own ? true : undefined };
  whole.properties = { ...whole.properties, [key]: field };
  if (required) whole.required = [...(whole.required ?? []), key];
  form.crudSchema.value = JSON.stringify(whole, null, 2);
}

on("submit", "#add-field form", (spec, event) => {
  try {
    addField(Object.fromEntries(new FormData(spec)));
    spec.reset();
    update();
  } catch (error) {
    event.preventDefault();
    showProblems(spec, error);
  }
});

form.crudSchema.addEventListener("input", update);
update();
