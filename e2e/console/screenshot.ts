// Makes docs/screenshot.png.

import { launch, Visitor } from "./browser.js";
import { eventually, Muster, ROOT } from "./muster.js";
import { person } from "./people.js";

const GROUPS = { customer: "Customers", partner: "Partners", contractor: "Contractors" };
const DAY = 86_400_000;

const muster = await Muster.start(ROOT);
const crudSchema = { type: "object", properties: { email: { type: "string" }, name: { type: "string" } } };
for (const [name, label] of Object.entries(GROUPS)) await muster.call("PUT", `/groups/${name}`, { label, crudSchema });
const ids = await muster.import(
  Array.from({ length: 218 }, (_, number) => ({
    ...person(number),
    userGroup: ["customer", "partner", "customer", "contractor", "customer"][number % 5],
    blocked: number % 19 === 4,
    expirationDate: (number % 5) % 2 ? new Date(Date.now() + (20 + ((number * 37) % 300)) * DAY) : undefined,
  })),
);
const activated = ids.filter((_, number) => number % 16 !== 6).map((userId) => ({ filter: { userId } }));
const { jobId } = await muster.call<{ jobId: string }>("POST", "/jobs/bulk-activation", activated);
await eventually(
  "the activation",
  async () => (await muster.call<{ summary?: object }>("GET", `/jobs/${jobId}`)).summary,
);

const browser = await launch();
const root = await Visitor.of(browser, muster, { viewport: { width: 1360, height: 800 }, deviceScaleFactor: 2 });
await root.open("/console/users");
await root.signIn(ROOT.MUSTER_ROOT_EMAIL);
await root.sees("of 219");
for (const row of [1, 2, 5]) await root.page.locator("[data-pick]").nth(row).check();
await root.page.screenshot({ path: "docs/screenshot.png" });
await browser.close();
muster.stop();
