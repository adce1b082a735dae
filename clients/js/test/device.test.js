// Against a collector that misbehaves. The Python tests run this client against the real one.
import assert from "node:assert/strict";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { inspect } from "node:util";
import { Device, HushcountError, loadSurvey } from "../src/index.js";
import { fileLedger } from "../src/node.js";
import { setUp, shared, skipSlots, storedText, strings, surveys } from "./rogue.js";

const { survey, id } = strings;
const { labels } = shared;
const closedList = surveys.find((each) => each.survey.domain.other === false);

test("retries and restarts send the same bytes", async (t) => {
  const collector = await setUp(t);
  collector.statuses = [503, 0, 500, 429];
  assert.equal(await collector.device({ attempts: 3 }).send(id, "secret"), "pending");
  assert.equal(await collector.device().send(id, "changed"), "sent");
  assert.equal(await collector.device().send(id, "again"), "already-sent");
  assert.equal(collector.uploads.length, 5);
  assert.equal(new Set(collector.uploads).size, 1);
  assert.deepEqual(readdirSync(collector.folder), ["0.json", "record-node", `survey-${id}.json`]);
  assert.doesNotMatch(storedText(collector.folder), /secret/);
});

test("devices that share a ledger make one report", async (t) => {
  const collector = await setUp(t);
  await Promise.all(Array.from({ length: 8 }, (_, i) => collector.device().send(id, `${i}`)));
  assert.equal(new Set(collector.uploads).size, 1);
});

test("no number of rounds gets past the budget", async (t) => {
  const collector = await setUp(t);
  let round = 0;
  collector.round = () => ++round;
  await Promise.all(Array.from({ length: 8 }, () => collector.device().send(id, "a")));
  await collector.device().send(id, "a"); // in case the last round was the first to be saved
  assert.equal(await collector.device().send(id, "a"), "budget-spent");
  assert.equal(new Set(collector.uploads).size, 2);
  assert.equal(await collector.device().spent(), 2 * survey.epsilon);
});

test("a survey that is swapped or above the ceiling gets nothing", async (t) => {
  const collector = await setUp(t);
  await assert.rejects(collector.device().send(closedList.id, "a"), /another survey/);
  await assert.rejects(
    collector.device({ maxEpsilon: survey.epsilon - 0.01 }).send(id, "a"),
    /ceiling/,
  );
  assert.deepEqual(collector.uploads, []);
});

test("a survey with no other item is flagged", async (t) => {
  const collector = await setUp(t, closedList.survey);
  const warnings = [];
  await collector
    .device({ onWarning: (text) => warnings.push(text) })
    .send(closedList.id, closedList.cases[0].value);
  assert.match(warnings.join(), /stays silent/);
});

test("a stored ledger of version 1 opens", async (t) => {
  const collector = await setUp(t);
  cpSync(new URL("ledger-v1", import.meta.url), collector.folder, { recursive: true });
  assert.equal(await collector.device().send(id, "a"), "sent");
  assert.match(collector.uploads[0], /uploads\/0123456789abcdef0123456789abcdef{"reports":\[7\]}$/);
});

test("the round is asked for when the slot ends, however soon the report was made", async (t) => {
  const collector = await setUp(t);
  const events = [];
  const { setTimeout } = globalThis;
  t.mock.method(globalThis, "setTimeout", (work, ms, ...rest) => {
    const noted = () => {
      if (ms === 100) events.push("slot");
      work(...rest);
    };
    return setTimeout(noted, ms);
  });
  collector.round = () => {
    events.push("round");
    return 1;
  };
  assert.equal(await collector.device().send(id, "a"), "sent");
  assert.deepEqual(events, ["slot", "round"]);
});

for (const { survey, id, budget, reports, spent } of shared.budgets) {
  test(`a budget of ${budget} buys ${reports} at ε = ${survey.epsilon}`, async (t) => {
    skipSlots(t);
    for (const stored of new Set([0, Math.min(1, reports), reports])) {
      const collector = await setUp(t, survey);
      const ledger = fileLedger(collector.folder);
      for (let index = 0; index < stored; index++) {
        const { epsilon } = survey;
        const entry = { version: 1, survey: id, round: index + 1, epsilon, state: "sent" };
        await ledger.add(index, { ...entry, key: `${index}`, body: "{}" });
      }
      let round = stored;
      collector.round = () => ++round;
      const device = collector.device({ budget });
      for (let made = stored; made < reports; made++)
        assert.equal(await device.send(id, 0), "sent");
      assert.equal(await device.send(id, 0), "budget-spent");
      assert.equal(await device.spent(), spent);
    }
  });
}

for (const { name, budget, minInterval, steps, uploads, reports } of shared.stories) {
  test(name, async (t) => {
    skipSlots(t);
    const collector = await setUp(t, labels.survey);
    let clock = 0;
    t.mock.method(Date, "now", () => 1000 * clock);
    for (const step of steps) {
      clock = step.clock ?? 0;
      collector.round = () => step.round;
      collector.statuses = [step.put ?? 201];
      const restarted = collector.device({ budget, minInterval, attempts: 1 });
      assert.equal(await restarted.send(labels.id, "tea"), step.outcome, JSON.stringify(step));
      if (step.outcome === "closed") assert.match(restarted.lastError, /round/);
    }
    const rounds = collector.uploads.map((upload) => Number(/rounds\/(\d+)/.exec(upload)[1]));
    assert.deepEqual(rounds, uploads);
    assert.equal(await collector.device().spent(), reports * labels.survey.epsilon);
  });
}

test("a proxy's answer is not taken for the collector's", async (t) => {
  skipSlots(t);
  const outcomes = { survey: "unreachable", round: "unreachable", upload: "pending" };
  for (const answer of shared.foreignAnswers) {
    const collector = await setUp(t);
    const device = collector.device({ attempts: 1 });
    for (const [route, outcome] of Object.entries(outcomes)) {
      collector.instead = { [route]: answer };
      assert.equal(await device.send(id, "a"), outcome, `${route} ${answer}`);
      assert.match(device.lastError, /proxy/);
    }
    collector.instead = {};
    assert.equal(await device.send(id, "a"), "sent");
    assert.equal(device.lastError, null);
  }
});

test("no redirect is followed", async (t) => {
  skipSlots(t);
  for (const route of ["survey", "round", "upload"]) {
    for (const status of [302, 307]) {
      const collector = await setUp(t);
      collector.instead = { [route]: [status, ""] };
      await assert.rejects(collector.device().send(id, "a"), /follows no redirect/);
      assert.ok(!collector.asked.includes("tagged"));
    }
  }
});

test("a report is drawn from Web Crypto", async (t) => {
  skipSlots(t);
  let stream = [];
  t.mock.method(crypto, "getRandomValues", (bytes) => bytes.map(() => stream.shift()));
  for (const { value, random, report } of strings.cases.slice(0, 3)) {
    const collector = await setUp(t);
    const key = "0123456789abcdef".repeat(2);
    stream = [...Buffer.from(random + key, "hex")];
    await collector.device().send(id, value);
    assert.ok(collector.uploads[0].endsWith(`${key}{"reports":[${report}]}`));
  }
});

// By chance, five reports agree less than once in 10^6 runs.
test("devices with one value send different keys and reports", async (t) => {
  skipSlots(t);
  const collector = await setUp(t);
  for (const name of "abcde") {
    await collector.device({ ledger: fileLedger(join(collector.folder, name)) }).send(id, "a");
  }
  const keys = collector.uploads.map((upload) => /uploads\/(\w{32})/.exec(upload)[1]);
  const bodies = collector.uploads.map((upload) => upload.slice(upload.indexOf("{")));
  assert.equal(new Set(keys).size, 5);
  assert.ok(new Set(bodies).size > 1);
});

// At ε = 20, one of these reports is wrong less than once in 10^6 runs.
test("with other, every value is reported, and a huge one is never read", async (t) => {
  skipSlots(t);
  const collector = await setUp(t, labels.survey);
  let round = 0;
  collector.round = () => ++round;
  const device = collector.device({ budget: 1000 });
  const normalize = t.mock.method(String.prototype, "normalize");
  const missing = [null, undefined, Number.NaN, {}, ["tea"], Symbol("tea"), "\ud800"];
  const huge = [`a${" ".repeat(20_000)}b`, "tea".padEnd(2 ** 16 + 1), 1n << 10_000_000n];
  const accents = "\u0301\u0316".repeat(2000);
  const cases = [...missing, ...huge, accents].map((value) => [value, 3]);
  for (const [value, item] of [...cases, [" TEA".padEnd(2 ** 16), 0], [1n, 2]]) {
    assert.equal(await device.send(labels.id, value), "sent");
    assert.ok(collector.uploads.at(-1).endsWith(`[${item}]}`));
  }
  assert.ok(normalize.mock.calls.every((call) => call.this.length < 100));
});

test("a refused value makes no request", async (t) => {
  skipSlots(t);
  for (const { survey, id, cases } of [strings, closedList]) {
    const collector = await setUp(t, survey);
    const restart = () => collector.device({ onWarning() {} });
    await assert.rejects(restart().send(id, null), HushcountError);
    collector.asked = [];
    for (const value of [null, undefined, Number.NaN, "\ud800", "x".repeat(5000)]) {
      await assert.rejects(restart().send(id, value), HushcountError);
    }
    assert.deepEqual(collector.asked, []);

    // Once the round has its report, the value is ignored.
    assert.equal(await restart().send(id, cases[0].value), "sent");
    assert.equal(await restart().send(id, null), "already-sent");
    collector.round = () => 2;
    await assert.rejects(restart().send(id, null), HushcountError);
    assert.equal(await restart().spent(), survey.epsilon);
  }
});

test("a fault that will not pass is an error, and one that may has its lastError", async (t) => {
  const collector = await setUp(t);
  const options = { maxEpsilon: 9, budget: 9, ledger: fileLedger(collector.folder) };
  const urls = ["counts.example", "http://[", "http://a:b@127.0.0.1", undefined];
  for (const url of urls) assert.throws(() => new Device(url, options), HushcountError);
  for (const minInterval of [-1, "60", Number.NaN]) {
    assert.throws(() => collector.device({ minInterval }), /minInterval/);
  }
  const device = collector.device({ attempts: 1, timeout: 1e12 });
  collector.statuses = [0];
  assert.equal(await device.send(id, "a"), "pending");
  assert.match(device.lastError, /other side closed/);
  collector.instead = { round: [404, "no such survey"] };
  await assert.rejects(device.send(id, "a"), /answered 404: no such survey/);

  const cause = new TypeError("fetch failed", { cause: new Error("bad port") });
  t.mock.method(globalThis, "fetch", () => Promise.reject(cause));
  await assert.rejects(device.send(id, "a"), { name: "HushcountError", cause });
});

test("only uploads carry the authorization, and nothing keeps it", async (t) => {
  const collector = await setUp(t);
  const device = collector.device({ authorization: "Bearer hunter2" });
  assert.equal(await device.send(id, "a"), "sent");
  assert.deepEqual(collector.credentials, [["upload", "Bearer hunter2"]]);
  assert.doesNotMatch(inspect(device, { depth: null, showHidden: true }), /hunter/);
  assert.doesNotMatch(storedText(collector.folder), /hunter/);
});

test("a refusal quotes no secret", () => {
  for (const [url, authorization, cause] of [
    ["http://u:hunter2@127.0.0.1", undefined, /no name or password/],
    ["http://u:hunter2/x@127.0.0.1", undefined, /url must start/],
    ["http://127.0.0.1", "Bearer hunter2\n", /one line of ASCII/],
    ["http://127.0.0.1", ["hunter2"], /header's value/],
  ]) {
    assert.throws(
      () => new Device(url, { maxEpsilon: 1, budget: 1, authorization }),
      (error) => cause.test(error.message) && !inspect(error).includes("hunter"),
    );
  }
});

test("a report that waits for another url is pending, and stays away from this one", async (t) => {
  skipSlots(t);
  const [first, second] = [await setUp(t), await setUp(t)];
  first.statuses = [503];
  assert.equal(await first.device({ attempts: 1 }).send(id, "a"), "pending");
  const other = first.device({}, second.url);
  assert.equal(await other.send(id, "a"), "pending");
  assert.match(other.lastError, /another url/);
  assert.deepEqual([await other.flush(), await other.discard(), second.uploads], [0, 0, []]);
  assert.equal(await first.device().send(id, "a"), "sent");
});

test("a server that renders a page can make a device, but not use it", async () => {
  const device = new Device("/telemetry", { maxEpsilon: 9, budget: 9 });
  await assert.rejects(device.send(id, "a"), /a page's path/);
  await assert.rejects(device.spent(), /without IndexedDB/);
});

test("a survey may be imported as JSON", async () => {
  for (const file of [survey, { ...survey, default: survey }]) {
    assert.equal((await loadSurvey(file, 20)).id, id);
  }
  for (const file of [undefined, null, 7, [], {}]) {
    await assert.rejects(loadSurvey(file, 20), { name: "HushcountError", message: /survey/ });
  }
});
