// One person's browser, which fails the run on any console error, stray request or axe violation.

import assert from "node:assert/strict";
import { join } from "node:path";
import { AxeBuilder } from "@axe-core/playwright";
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from "playwright-core";
import { type Muster, PASSWORD } from "./muster.js";

const DESKTOP = { width: 1360, height: 860 };
const PHONE = { width: 375, height: 740 };

export function launch(): Promise<Browser> {
  const args = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"];
  return chromium.launch({ executablePath: process.env.CHROMIUM, args });
}

export class Visitor {
  private readonly faults: string[] = [];

  private constructor(
    readonly page: Page,
    private readonly muster: Muster,
  ) {
    page.setDefaultTimeout(60_000);
    page.on("console", (message) => message.type() === "error" && this.faults.push(message.text()));
    page.on("pageerror", (error) => this.faults.push(`${error.stack}`));
    page.on("request", (request) => {
      if (!request.url().replace("blob:", "").startsWith(muster.url)) this.faults.push(`Fetched ${request.url()}`);
      if (request.headers().referer?.includes("token=")) this.faults.push(`Sent a token to ${request.url()}`);
    });
  }

  static async of(browser: Browser, muster: Muster, options: BrowserContextOptions = {}): Promise<Visitor> {
    const context = await browser.newContext({
      viewport: DESKTOP,
      locale: "en-GB",
      timezoneId: "Europe/Rome",
      ...options,
    });
    return new Visitor(await context.newPage(), muster);
  }

  async open(path: string): Promise<void> {
    await this.page.goto(path.startsWith("http") ? path : this.muster.url + path);
  }

  /** While a dialog is open, nothing else can be used. */
  private async scope(): Promise<Locator> {
    await this.page.waitForLoadState();
    const dialog = this.page.locator("dialog[open]");
    return (await dialog.count()) ? dialog : this.page.locator("body");
  }

  async field(label: string): Promise<Locator> {
    const scope = await this.scope();
    const name = this.page.locator("span").getByText(label, { exact: true });
    return scope.locator("label", { has: name }).locator("input, select, textarea").filter({ visible: true });
  }

  async fill(values: Record<string, string>): Promise<void> {
    for (const [label, value] of Object.entries(values)) {
      const field = await this.field(label);
      if ((await field.evaluate((element) => element.tagName)) === "SELECT") await field.selectOption({ label: value });
      else await field.fill(value);
    }
  }

  async press(name: string): Promise<void> {
    const [scope, named] = [await this.scope(), { name, exact: true }];
    await scope.getByRole("button", named).or(scope.getByRole("link", named)).first().click();
  }

  /** Presses a button, and the same in the question that it asks. */
  async confirm(name: string, question: string): Promise<void> {
    await this.press(name);
    await this.page.locator("dialog[open]", { hasText: question }).waitFor();
    await this.press(name);
  }

  async sees(text: string | RegExp): Promise<void> {
    await this.page.getByText(text).filter({ visible: true }).first().waitFor();
  }

  async signIn(login: string, password = PASSWORD): Promise<void> {
    await this.fill({ "Email or username": login, Password: password });
    await this.page.keyboard.press("Enter");
  }

  /** Chromium logs every 4xx answer as an error, so a step that asks for a refusal accounts for it. */
  wasRefused(status: number): void {
    const at = this.faults.findIndex((fault) => fault.includes(`responded with a status of ${status}`));
    assert(at >= 0, `There was no ${status}`);
    this.faults.splice(at, 1);
  }

  /** Checks the page as it is now: in the light on a desktop, and in the dark on a phone. */
  async check(name: string): Promise<void> {
    const { page } = this;
    const shoot = (look: string) =>
      process.env.SHOTS && page.screenshot({ path: join(process.env.SHOTS, `${name}-${look}.png`), fullPage: true });
    const audit = async () => {
      const { violations } = await new AxeBuilder({ page }).setLegacyMode().options({ preload: false }).analyze();
      const found = violations.flatMap(({ id, nodes }) =>
        nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
      );
      assert.deepEqual(found, [], `axe on ${name}`);
    };
    await page.waitForLoadState();
    await page.locator("[aria-busy=true], .loading").first().waitFor({ state: "detached" });
    await shoot("light");
    await audit();
    await page.emulateMedia({ colorScheme: "dark" });
    await shoot("dark");
    await page.setViewportSize(PHONE);
    await shoot("phone");
    await audit();
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), PHONE.width, `${name} is too wide`);
    await page.emulateMedia({ colorScheme: "light" });
    await page.setViewportSize(DESKTOP);
    assert.deepEqual(this.faults, [], `console on ${name}`);
    console.log(`ok ${name}`);
  }
}
