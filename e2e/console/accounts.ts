// The account pages under a customer's brand: sign-up in Italian, pending tasks, the second factor and recovery.

import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { createServer } from "node:http";
import { launch, Visitor } from "./browser.js";
import { listen, Muster, PASSWORD, ROOT } from "./muster.js";

const NEW_PASSWORD = "Another-one-for-checks-8";

/** RFC 6238, as an authenticator app does it. */
function totp(secret: string): string {
  const bits = [...secret].map((letter) =>
    "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".indexOf(letter).toString(2).padStart(5, "0"),
  );
  const key = Buffer.from((bits.join("").match(/.{8}/g) ?? []).map((byte) => Number.parseInt(byte, 2)));
  const step = Buffer.alloc(8);
  step.writeBigInt64BE(BigInt(Math.floor(Date.now() / 30_000)));
  const digest = createHmac("sha1", key).update(step).digest();
  return `${(digest.readUInt32BE(digest[19] & 15) & 0x7fffffff) % 1e6}`.padStart(6, "0");
}

/** An OpenID provider that turns everyone away. */
const provider = createServer((request, answer) => {
  const { searchParams: asked, pathname } = new URL(request.url ?? "", issuer);
  if (pathname === "/authorize") {
    const location = `${asked.get("redirect_uri")}?error=access_denied&state=${asked.get("state")}`;
    return void answer.writeHead(303, { location }).end();
  }
  const endpoints = { authorization_endpoint: `${issuer}/authorize`, token_endpoint: `${issuer}/token` };
  answer.setHeader("content-type", "application/json");
  answer.end(JSON.stringify({ issuer, ...endpoints, jwks_uri: `${issuer}/keys` }));
});
const issuer: string = `http://127.0.0.1:${await listen(provider)}`;

const muster = await Muster.start({
  ...ROOT,
  MUSTER_PRODUCT_NAME: "Girasole",
  MUSTER_BRAND_COLOR: "#f5c518",
  MUSTER_SIGNUP_GROUP: "user",
  MUSTER_TERMS: JSON.stringify([
    { key: "terms", version: "1", title: "Termini", text: "Sii gentile.", groups: ["user"] },
  ]),
  MUSTER_SSO_PROVIDERS: JSON.stringify([
    { name: "corp", label: "Corp", issuer: issuer, clientId: "muster", clientSecret: "unused" },
  ]),
});
const browser = await launch();
const ada = await Visitor.of(browser, muster, { locale: "it-IT" });

async function signUpInItalian() {
  await ada.open("/");
  await ada.sees("Continua con Corp");
  await ada.check("sign-in");
  await ada.press("Crea un account");
  await ada.fill({ Email: "ada@example.com", Password: "password", "Nome completo": "Ada Moretti" });
  await ada.press("Crea l'account");
  await ada.page.locator('[data-path="/password"] > .problem', { hasText: "troppo comune" }).waitFor();
  ada.wasRefused(400);
  await ada.check("sign-up");
  await ada.fill({ Password: PASSWORD });
  await ada.press("Crea l'account");
  await ada.sees("Controlla la posta");
  await ada.open(await muster.mailedLink("ada@example.com", "confirm"));
  await ada.check("confirm");
  await ada.press("Conferma");
  await ada.press("Accedi");
  await ada.press("English");
}

async function acceptTheTerms() {
  await ada.signIn("ada@example.com");
  await ada.sees("Sii gentile.");
  await ada.check("tasks");
  await ada.page.getByLabel("I have read this and accept it").check();
  await ada.press("Continue");
  await ada.sees("That was everything.");
  await ada.press("Continue");
}

async function editTheProfile(): Promise<string> {
  await ada.fill({ "Full name": "Ada Neri" });
  await ada.press("Save");
  await ada.sees("Ada Neri · ada@example.com");
  await ada.fill({ "Add an address": "ada@example.org" });
  await ada.press("Add");
  await ada.sees("Not confirmed");
  const token = await muster.logIn("ada@example.com");
  await ada.page.reload();
  // Ten minutes cannot pass here, so the first answer is the one that an older session gets.
  const tooOld = { status: 403, json: { code: "reauthentication_required", message: "" } };
  await ada.page.route("**/account/authenticator*", (route) => route.fulfill(tooOld), { times: 1 });
  await ada.press("Set up an authenticator");
  await ada.sees("Confirm that it is you");
  await ada.fill({ "Current password": PASSWORD });
  ada.wasRefused(403);
  await ada.check("password-again");
  const retry = ada.page.waitForRequest("**/account/authenticator*");
  await ada.page.keyboard.press("Enter");
  assert.deepEqual((await retry).postDataJSON(), { password: PASSWORD });
  await ada.sees("Code from the app");
  await ada.check("profile");
  await ada.confirm("End the others", "other devices");
  await ada.page.locator("#sessions li:only-child").waitFor();
  assert.equal((await fetch(`${muster.url}/userinfo`, { headers: { authorization: `Bearer ${token}` } })).status, 401);
  await ada.fill({ "Code from the app": totp(await ada.page.locator(".secret").innerText()) });
  await ada.press("Turn on");
  const codes = await ada.page.locator("dialog .secret").innerText();
  await ada.check("recovery-codes");
  await ada.press("Done");
  await ada.sees("Get new recovery codes");
  return codes.split("\n")[0];
}

async function recover(code: string) {
  await ada.press("Sign out");
  await ada.press("Forgot your password?");
  await ada.check("forgot-password");
  await ada.fill({ "Email or username": "ada@example.com" });
  await ada.press("Send the link");
  await ada.sees("a mail is on its way");
  const link = await muster.mailedLink("ada@example.com", "set-password");
  await ada.open(link);
  await ada.fill({ "New password": NEW_PASSWORD });
  await ada.press("Set password");
  await ada.press("Sign in");
  await ada.signIn("ada@example.com", NEW_PASSWORD);
  await ada.fill({ Code: code });
  ada.wasRefused(401);
  await ada.check("sign-in-code");
  await ada.press("Sign in");
  await ada.sees("Ada Neri · ada@example.com");
  await ada.open(link);
  ada.wasRefused(400);
  await ada.check("dead-link");
}

async function comeBackFromSingleSignOn() {
  // A plain page, since a visitor may not leave Muster.
  const page = await browser.newPage({ locale: "en-GB" });
  await page.goto(`${muster.url}/console/users`);
  await page.getByRole("link", { name: "Continue with Corp" }).click();
  await page.getByRole("alert").getByText("You could not be signed in").waitFor();
  assert.equal(new URL(page.url()).searchParams.get("next"), "console/users");
}

await comeBackFromSingleSignOn();
await signUpInItalian();
await acceptTheTerms();
await recover(await editTheProfile());
await ada.open(
  (await muster.call<{ link: string }>("POST", "/shares/", { resource: "report", roles: ["reader"] })).link,
);
await ada.check("share");
await ada.press("Open");
await ada.sees("The share is open");
await ada.open("/documentation/");
await ada.check("documentation");
await browser.close();
muster.stop();
