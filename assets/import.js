// From a dropped file to invited users: a dry run, and then one job after the other.

import { address, call, Refusal, save, send } from "./api.js";
import { all, counted, make, on, one } from "./dom.js";
import { attempt } from "./problems.js";
import { fill, fillWithError } from "./regions.js";

const POLL_MILLISECONDS = 400;

/** @type {HTMLFormElement} */
const form = one("[data-import]");
const [chooser, zone, trial] = [one("[type=file]", form), one(".drop"), one("#trial")];
/** The file and options of the newest dry run, and the job that has imported them. */
let tried = { upload: new FormData(), job: "" };
let isRunning = false;

async function tryFile() {
  const [file] = chooser.files;
  if (!file) return;
  const mine = { upload: new FormData(form), job: "" };
  tried = mine;
  one("[data-file-name]").textContent = file.name;
  trial.replaceChildren(make("p", { className: "loading", role: "status" }, "Reading the file…"));
  try {
    if (file.size > Number(form.dataset.maxBytes)) throw new Refusal({ message: "This file is too large; split it." });
    const html = await call("POST", "console/import/trial", mine.upload);
    if (tried === mine) fill(trial, html);
  } catch (error) {
    if (tried !== mine) return;
    fillWithError(trial, error);
    one("details", form).open = true;
  }
}

/** Shows a job until it ends. @param {string} name @param {any} job @param {(summary: any) => string} outcome */
async function follow(name, job, outcome) {
  const [bar, told] = [make("progress", { ariaLabel: name }), make("span", { className: "muted" })];
  const link = make("a", { href: address(`console/jobs/${job.jobId}`), target: "_blank" }, name);
  one("[data-steps]").append(make("li", {}, link, told, make("div", { className: "progress" }, bar)));
  while (!job.summary) {
    Object.assign(bar, { max: job.progress.total || 1, value: job.progress.done });
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    job = await call("GET", `jobs/${job.jobId}`);
  }
  bar.value = job.progress.done;
  told.textContent = outcome(job.summary) + (job.summary.failed ? `, ${job.summary.failed} rejected` : "");
  if (job.status !== "completed") throw new Refusal({ message: job.error ?? "The job was stopped." });
  return job.summary;
}

/** @param {HTMLFormElement} run */
async function importFile(run) {
  const started = await call("POST", "jobs/import", tried.upload);
  tried.job = started.jobId;
  one("[data-steps]").hidden = false;
  for (const spent of all("[data-choices], button.primary", run)) spent.hidden = true;
  const rows = await follow("Import", started, ({ inserted, updated }) => `${inserted} added, ${updated} updated`);
  one("[data-rejects]").hidden = !rows.failed;
  /** @param {string} action */
  const start = (action) => call("POST", "console/users/many", { action, job: started.jobId });
  if (!rows.inserted || !run.activate?.checked) return;
  const made = await follow("Activation", await start("activate"), ({ inserted }) => counted(inserted, "account"));
  if (!made.inserted || !run.invite.checked) return;
  await follow("Invitations", await start("mail"), ({ completed }) => `${counted(completed, "mail")} sent`);
}

form.addEventListener("change", tryFile);
form.addEventListener("submit", (event) => event.preventDefault());
// Without this, choosing the same file after fixing it would be no change.
chooser.addEventListener("click", () => {
  chooser.value = "";
});

// A file that misses the zone would otherwise replace the page.
for (const type of ["dragover", "dragleave", "drop"]) {
  on(type, "html", (_, event) => {
    event.preventDefault();
    zone.classList.toggle("over", type === "dragover");
    if (type !== "drop" || isRunning || !event.dataTransfer.files.length) return;
    if (event.dataTransfer.files.length > 1) return fillWithError(trial, new Error("Drop one file at a time."));
    chooser.files = event.dataTransfer.files;
    tryFile();
  });
}

on("change", "[name=activate]", ({ form: run, checked }) => Object.assign(run.invite, { checked, disabled: !checked }));
on("submit", "[data-run]", async (run, event) => {
  event.preventDefault();
  if (isRunning || tried.job) return;
  form.inert = isRunning = true;
  await attempt(one("button.primary", run), run, () => importFile(run));
  form.inert = isRunning = false;
  one("[data-finished]").hidden = !tried.job;
  one("[data-finished]").focus();
});
on("click", "[data-rejects]", (button) =>
  attempt(button, null, async () =>
    save(await send("POST", `console/import/rejects${tried.job && `/${tried.job}`}`, tried.upload)),
  ),
);

// A job goes on without this page, but the next one would not be started.
addEventListener("beforeunload", (event) => isRunning && event.preventDefault());
