// Selecting users in the list, and acting on them.

import { call, go, save, send } from "./api.js";
import { all, confirmed, counted, on, one, toast } from "./dom.js";
import { attempt } from "./problems.js";
import { catchUp } from "./regions.js";

const NAMES_SHOWN = 5;
/** @type {Record<string, (who: string) => string>} */
const QUESTIONS = {
  activate: (who) => `Activate ${who}? Each gets an account, and no mail yet.`,
  mail: (who) => `Mail ${who} a link to set a password? Users without an account are left out.`,
  unblock: (who) => `Unblock ${who}?`,
  block: (who) => `Block ${who}? They are signed out everywhere at once.`,
  trash: (who) => `Move ${who} to the trash? They cannot sign in until they are restored.`,
};

const picked = () => all("[data-pick]:checked");
/** The size of the whole search, while that is what is selected. It goes when the list is refreshed. */
const everyone = () => Number(one(".selection").dataset.everyone ?? 0);

/** @param {number} [total] */
function update(total = 0) {
  const [bar, page, count] = [one(".selection"), one("[data-pick-page]"), picked().length];
  bar.dataset.everyone = total;
  bar.hidden = !count;
  page.checked = count === all("[data-pick]").length;
  page.indeterminate = count > 0 && !page.checked;
  one("[data-picked]").textContent = `${counted(total || count, "user")} selected`;
  for (const offer of all("[data-pick-all]")) offer.hidden = total > 0;
}

/** @param {boolean} checked */
function pickPage(checked) {
  for (const box of all("[data-pick]")) box.checked = checked;
}

// Each id is encoded by itself too, since it may hold a comma.
const encodedIds = () => picked().map((box) => encodeURIComponent(box.value));
const pickedIds = () => encodeURIComponent(encodedIds().join(","));
const query = () => (everyone() ? one("[data-users]").dataset.users : `ids=${pickedIds()}`);

function names() {
  if (everyone()) return `all ${counted(everyone(), "matching user")}`;
  const labels = picked().map((box) => box.dataset.pick);
  const rest = labels.length > NAMES_SHOWN ? [counted(labels.length - NAMES_SHOWN, "other")] : [];
  return new Intl.ListFormat("en").format([...labels.slice(0, NAMES_SHOWN), ...rest]);
}

on("change", "[data-pick]", () => update());
on("change", "[data-pick-page]", (box) => {
  pickPage(box.checked);
  update();
});
on("click", "[data-pick-all]", (button) =>
  attempt(button, null, async () => {
    const total = await call("GET", `console/users/count?${one("[data-users]").dataset.users}`);
    pickPage(true);
    update(total);
    one("[data-many]").focus();
  }),
);
on("click", "[data-export]", (button) =>
  attempt(button, null, async () =>
    save(await send("GET", `console/users/export?format=${button.dataset.export}&${query()}`)),
  ),
);
on("click", "[data-many]", async (button) => {
  const [target, order] = [`console/users/many?${query()}`, { action: button.dataset.many, all: everyone() > 0 }];
  if (!(await confirmed(QUESTIONS[order.action](names()), button))) return;
  await attempt(button, null, async () => {
    // Some may have been changed even if others failed.
    const answer = await call("POST", target, order).finally(catchUp);
    if (answer.jobId) go(`console/jobs/${answer.jobId}`);
    else toast(`${counted(answer.changed, "user")} changed.`);
  });
});
