// What every page does.

import "./actions.js";
import { all, on, one, toast } from "./dom.js";
import { clearProblems } from "./problems.js";
import { enhance } from "./regions.js";

enhance(document);

const done = sessionStorage.getItem("done");
sessionStorage.removeItem("done");
if (done) toast(done);

on("click", "[data-menu]", (button) => {
  button.ariaExpanded = `${button.ariaExpanded !== "true"}`;
});
on("click", "[data-open]", (button) => {
  const dialog = one(`#${button.dataset.open}`);
  clearProblems(dialog);
  dialog.showModal();
});
on("click", "[data-close]", (button) => button.closest("dialog").close());
on("click", "body", (_, event) => {
  for (const menu of all(".dropdown[open]")) menu.open = menu.contains(event.target);
});
on("keydown", ".dropdown[open]", (menu, event) => {
  if (event.key !== "Escape") return;
  menu.open = false;
  one("summary", menu).focus();
});
