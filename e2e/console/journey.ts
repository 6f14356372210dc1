// From the first run to a blocked user, and then the console's other pages. Muster sits under a path prefix.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { launch, Visitor } from "./browser.js";
import { eventually, listen, Muster, PASSWORD } from "./muster.js";

const MARKUP = '<img src=x onerror="alert(1)">';
const SCHEMA = {
  type: "object",
  definitions: {
    place: { type: "object", properties: { city: { type: "string" }, zip: { type: "string", pattern: "^[0-9]{5}$" } } },
  },
  properties: {
    email: { title: "Email", type: "string", format: "email" },
    name: { title: "Full name", type: "string", "x-muster-self-service": true },
    motto: { title: MARKUP, type: "string" },
    team: { title: "Team", enum: ["Care", "Lab"] },
    hours: { title: "Weekly hours", type: "integer", maximum: 48 },
    onCall: { title: "On call", type: "boolean" },
    skills: { title: "Skills", type: "array", items: { type: "string", minLength: 2 } },
    address: { title: "Address", $ref: "#/definitions/place" },
  },
  required: ["email"],
};
const MESSY_FILE = [
  "New colleagues;;;;",
  "E-mail;Name;Hours;Start Date;Shoe size",
  "bruno@example.com;Bruno Vallì;36;31/01/2031;44",
  "carla-at-example.com;Carla Neri;20;;38",
  "dario@example.com;Dario Conti;many;;41",
  "",
  " elsa@example.com ;Elsa Riva;40;15/02/2031;",
].join("\r\n");

const muster = await Muster.startUnder("/people", { MUSTER_WEBHOOK_ALLOW: "127.0.0.1" });
const browser = await launch();
const root = await Visitor.of(browser, muster);
const { page } = root;
const bruno = await Visitor.of(browser, muster);

async function download(button: string): Promise<string> {
  const [file] = await Promise.all([page.waitForEvent("download"), root.press(button)]);
  return readFileSync(await file.path(), "utf8");
}

async function firstRun() {
  await root.open(await eventually("the setup link", () => muster.output.match(/http\S+\/setup\?token=[\w-]+/)?.[0]));
  await root.check("setup");
  await root.fill({ Email: "root@example.com", Password: PASSWORD });
  await root.press("Create the root");
  await root.sees("So far it is only you");
  await root.check("overview-empty");
}

async function defineAGroup() {
  await root.press("Groups");
  await root.press("New group");
  await root.fill({ Name: "clinic", Label: "Clinic", "JSON Schema": JSON.stringify(SCHEMA, null, 2) });
  await root.press("Add a field");
  await root.fill({ "Field name": "startDate", Type: "Date" });
  await root.press("Add to the schema");
  await page.locator("#preview").getByText(MARKUP).waitFor();
  assert.equal(await (await root.field("Start date")).getAttribute("type"), "date");
  await root.check("group-new");
  await root.press("Save the group");
  await root.sees("The group is saved.");
}

async function addAUser(): Promise<string> {
  await root.press("Add a user");
  await root.fill({ Email: "ada@example.com", "Full name": "Ada Moretti", Team: "Lab", "Weekly hours": "60" });
  await root.fill({
    City: "Pisa",
    Zip: "x",
    "Start date": "2031-03-01",
    [MARKUP]: MARKUP,
    Expires: "2040-07-01T12:00",
  });
  await page.getByLabel("On call").check();
  await root.press("Add to Skills");
  await page.keyboard.type("triage");
  await root.press("Add the user");
  await page.locator('[data-path="/hours"] > .problem', { hasText: "48" }).waitFor();
  await page.locator('[data-path="/address/zip"] > .problem').waitFor();
  root.wasRefused(400);
  await root.check("user-new");
  await root.fill({ "Weekly hours": "38", Zip: "56100" });
  await root.press("Add the user");
  await root.sees("The user is added.");
  return `/users/${page.url().split("/").pop()}`;
}

async function editBesideSomeoneElse(ada: string) {
  const stored = () => muster.call<Record<string, unknown>>("GET", ada);
  await muster.call("PATCH", ada, { $set: { "address.floor": 3, phone: "+39 050 1", team: "Care" } });
  await root.fill({ City: "Lucca" });
  await root.press("Save");
  await root.sees("Saved.");
  root.wasRefused(404);
  const { address, phone, team, hours, onCall, skills, startDate, expirationDate } = await stored();
  assert.deepEqual(address, { city: "Lucca", zip: "56100", floor: 3 });
  assert.deepEqual([phone, team, hours, onCall, skills], ["+39 050 1", "Care", 38, true, ["triage"]]);
  assert.deepEqual([startDate, expirationDate], ["2031-03-01", "2040-07-01T10:00:00.000Z"]);

  await muster.call("PATCH", ada, { $set: { hours: 30 } });
  await root.fill({ "Weekly hours": "40", "Add a note": "Starts in March" });
  await root.press("Add note");
  await page.locator("#notes", { hasText: "Starts in March" }).waitFor();
  await root.press("Save");
  await root.sees("Someone else changed this to 30");
  root.wasRefused(404);
  assert.equal((await stored()).hours, 30);
  await root.check("user");
  await root.press("Save");
  await root.sees("Saved.");
  assert.equal((await stored()).hours, 40);

  await root.press("Edit rules");
  await root.fill({ "Operator role": "Support: reads" });
  await root.check("user-rules");
  await root.press("Save the rules");
  await page.locator("#heading .badge", { hasText: "Support" }).waitFor();
}

async function importAMessyFile() {
  await root.press("Import");
  await root.fill({ "Group for rows that name none": "Clinic" });
  await root.check("import");
  const bytes = [...Buffer.from(MESSY_FILE, "latin1")];
  const dataTransfer = await page.evaluateHandle((content) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([new Uint8Array(content)], "colleagues.csv"));
    return transfer;
  }, bytes);
  await page.dispatchEvent(".drop", "drop", { dataTransfer });
  for (const text of ["2 to add", "Delimiter: semicolon", "Bruno Vallì", "left out: Shoe size"]) await root.sees(text);
  assert.deepEqual(await page.locator("td.wrong").allTextContents(), [
    "Invalid: carla-at-example.com",
    "Invalid: many",
  ]);
  assert.equal(await muster.call("GET", "/users/count"), 2);
  await root.check("import-trial");
  await root.press("Import 2 rows");
  await root.sees("2 mails sent");
  assert.deepEqual((await download("Download the rejected rows")).match(/row \d|bruno|elsa/g), ["row 4", "row 5"]);
  await root.check("import-done");
}

async function followTheMail() {
  await root.press("Mail");
  const mail = page.locator(".mail", { hasText: "bruno@example.com" });
  await mail.locator("summary").click();
  await root.check("mail");
  await bruno.open(await mail.getByRole("link").innerText());
  await bruno.check("set-password");
  await bruno.fill({ "New password": PASSWORD });
  await bruno.press("Set password");
  await bruno.sees("Your password is set");
  await bruno.check("message");
  await bruno.press("Sign in");
  await bruno.signIn("bruno@example.com");
  await bruno.sees("Bruno Vallì · bruno@example.com");
  await bruno.open("/console/users");
  await bruno.sees("You cannot open this page");
  bruno.wasRefused(403);
  await bruno.press("Go to the start");
  await bruno.sees("Your account");
}

async function block() {
  await muster.import(
    Array.from({ length: 30 }, (_, n) => ({ email: `temp${n}@example.com`, name: `Temp ${MARKUP}` })),
  );
  await root.press("Users");
  await root.sees("1–25 of 34");
  await root.fill({ "Search by name, email or username": "vallì" });
  await root.sees("1–1 of 1");
  await page.getByLabel("Select Bruno Vallì").check();
  assert.deepEqual((await download("Export CSV")).match(/\w+@example/g), ["bruno@example"]);
  await root.check("users");
  await root.confirm("Block", "Block Bruno Vallì?");
  await page.locator("tbody .badge", { hasText: "Blocked" }).waitFor();

  await bruno.page.reload();
  await bruno.signIn("bruno@example.com");
  await bruno.sees("This account is blocked");
  bruno.wasRefused(403);
  await bruno.check("sign-in-blocked");
}

/** With the whole search held back, as it is among many users, the matches by prefix come first. */
async function searchSlowly() {
  const isWhole = (url: URL) => url.searchParams.get("q") === "els" && !url.searchParams.has("prefix");
  await page.route(isWhole, async (route) => {
    await root.sees("Looking for more…");
    await root.sees("Elsa Riva");
    await route.continue();
  });
  await root.fill({ "Search by name, email or username": "els" });
  await page.waitForURL("**/users?q=els");
  await root.sees("1–1 of 1");
}

async function changeOneUser() {
  await root.press("Elsa Riva");
  await root.fill({ Group: "Staff" });
  await root.sees("Fields outside this schema");
  await root.press("Add to Roles");
  await page.keyboard.type("editor");
  await root.press("Save");
  await root.sees("Saved.");
  const elsa = `/users/${page.url().split("/").pop()}`;
  const { userGroup, roles, hours } = await muster.call<Record<string, unknown>>("GET", elsa);
  assert.deepEqual([userGroup, roles, hours], ["staff", ["editor"], 40]);
  await page.locator("#more").click();
  await root.check("user-menu");
  await root.confirm("Generate a password", "Elsa Riva (elsa@example.com)");
  await root.sees("Temporary password");
  await root.press("Done");
  await root.sees("Must change");
  await page.locator("#more").click();
  await root.press("Delete for good");
  await root.check("confirmation");
  await root.press("Delete for good");
  await root.sees("The user is deleted.");
  assert.equal(await muster.call("GET", "/users/count?email=elsa@example.com"), 0);
}

async function actOnAWholeSearch() {
  await root.fill({ "Search by name, email or username": "temp" });
  await root.sees("1–25 of 30");
  await page.getByLabel("Select this page").check();
  await root.press("Select all matches");
  await root.sees("30 users selected");
  await root.confirm("Trash", "all 30 matching users");
  await root.sees("No user matches");
  assert.equal(await muster.call("GET", "/users/count?_st=TRASH"), 30);
  await root.check("users-empty");
}

async function configure() {
  await root.press("Groups");
  await root.check("groups");
  await root.press("Clinic");
  await root.fill({ "JSON Schema": JSON.stringify({ ...SCHEMA, required: ["team"] }, null, 2) });
  await root.sees("would reject 1 of 2");
  await root.check("group");

  await root.press("Roles");
  await root.press("New role");
  await root.fill({ Id: "editor", "Permissions, one on each line": "posts.read\nposts.write" });
  await root.press("Create the role");
  await page.locator(".badge", { hasText: "posts.write" }).waitFor();
  await root.check("roles");

  await root.press("API keys");
  await root.press("New key");
  await root.fill({ Name: "Billing" });
  await root.press("Create the key");
  const headers = { authorization: `Bearer ${await page.locator(".secret").innerText()}` };
  const useKey = async () => (await fetch(`${muster.url}/users/count`, { headers })).status;
  assert.equal(await useKey(), 200);
  await root.press("Done");
  await root.check("api-keys");
  await root.confirm("Revoke", "Billing");
  await root.sees("No API keys yet");
  assert.equal(await useKey(), 401);
}

async function replayAWebhook(ada: string) {
  const received: unknown[] = [];
  const port = await listen(
    createServer((request, answer) => answer.end(`${received.push(request.headers["webhook-id"])}`)),
  );
  await root.press("Webhooks");
  await root.press("New webhook");
  await root.fill({ URL: `http://127.0.0.1:${port}/hook`, Description: "Billing" });
  await root.press("Create the webhook");
  await root.sees("whsec_");
  await root.press("Done");
  await muster.call("PATCH", ada, { $set: { hours: 20 } });
  await root.check("webhooks");
  await eventually("the delivery", () => received.length === 1);
  await root.press(`http://127.0.0.1:${port}/hook`);
  await page.locator("summary", { hasText: "user.updated" }).click();
  await root.check("webhook");
  await root.press("Replay");
  await eventually("the replay", () => received.length === 2);
  assert.equal(received[0], received[1]);
}

async function lookAsSupport(ada: string) {
  await muster.call("POST", `${ada}/password`, { password: PASSWORD });
  const support = await Visitor.of(browser, muster);
  await support.open(`/console${ada}`);
  await support.signIn("ada@example.com");
  await support.sees("Starts in March");
  assert(await (await support.field("Full name")).isDisabled());
  await support.check("user-read-only");
}

async function inspect() {
  await root.press("Jobs");
  await root.check("jobs");
  await page.locator("tbody").getByRole("link", { name: "Import" }).click();
  await root.sees("Row 5");
  await root.check("job");
  await root.press("Audit trail");
  await root.fill({ "Action, such as user.blocked": "user.blocked" });
  await page.locator("tbody tr:only-child", { hasText: "Bruno Vallì" }).waitFor();
  await root.check("audit");
  await root.press("Overview");
  await root.check("overview");
  await root.press("Sign out");
  await root.sees("Email or username");
  await root.open("/console/jobs");
  await root.signIn("root@example.com");
  await page.waitForURL("**/people/console/jobs");
}

await firstRun();
await defineAGroup();
const ada = await addAUser();
await editBesideSomeoneElse(ada);
await importAMessyFile();
await followTheMail();
await block();
await searchSlowly();
await changeOneUser();
await actOnAWholeSearch();
await configure();
await replayAWebhook(ada);
await lookAsSupport(ada);
await inspect();
await browser.close();
muster.stop();
