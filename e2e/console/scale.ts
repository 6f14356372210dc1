// Times the console's pages with 100,000 users in the embedded store.

import assert from "node:assert/strict";
import { Muster, ROOT } from "./muster.js";
import { person } from "./people.js";

const PAGES = [
  "users",
  "users?page=2000",
  "users?sort=email",
  "users?sort=name",
  "users?group=staff",
  "users?status=blocked",
  "users?q=mor",
  "users?q=ada.moretti45",
  "users?q=ada.moretti451@",
  "users?q=ada.moretti45&prefix=true",
  "users?q=a&prefix=true",
  "users?q=Ada Mor",
  "users?q=nobody",
  "users/count",
  "users/count?q=mor",
  "",
];

const muster = await Muster.start(ROOT);
for (let first = 0; first < 100_000; first += 10_000) {
  await muster.import(Array.from({ length: 10_000 }, (_, at) => ({ ...person(first + at), blocked: at % 100 === 0 })));
}
const headers = { authorization: `Bearer ${await muster.logIn(ROOT.MUSTER_ROOT_EMAIL)}` };
for (const page of PAGES) {
  const times = [];
  for (let round = 0; round < 3; round++) {
    const started = performance.now();
    const response = await fetch(`${muster.url}/console/${page}`, { headers });
    assert(response.ok, await response.text());
    times.push(Math.round(performance.now() - started));
  }
  console.log(`${times.sort((a, b) => a - b)[1]} ms\t/console/${page}`);
}
muster.stop();
