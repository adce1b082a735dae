// Scheduled surveys, budgets that renew, and remembered answers.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { loadSurvey } from "../src/index.js";
import { setUp, skipSlots, strings, surveys } from "./rogue.js";

const { epsilon } = strings.survey;
const scheduled = (more) =>
  loadSurvey(JSON.stringify({ ...strings.survey, version: 2, every: "day", ...more }), 20);
const daily = await scheduled({});
const kept = await scheduled({ remember: true });

/** As an app may have written one, keeping only the fields that the first release had. */
function customLedger(entries = []) {
  const copy = ({ version, survey, round, epsilon, key, body, state }) => ({
    version,
    survey,
    round,
    epsilon,
    key,
    body,
    state,
  });
  return {
    entries,
    read: async () => entries.map(copy),
    add: async (index, entry) => index === entries.length && entries.push(copy(entry)) > 0,
    async replace(index, entry) {
      entries[index] = copy(entry);
    },
  };
}

function shrinkingLedger() {
  const rows = new Map();
  return {
    read: async () => [...rows.values()],
    add: async (index, entry) => index > Math.max(...rows.keys()) && !!rows.set(index, entry),
    remove: async (index) => rows.delete(index),
  };
}

async function start(t, options) {
  const collector = await setUp(t);
  const ledger = options.ledger ?? customLedger();
  const device = collector.device({ background: false, attempts: 1, ledger, ...options });
  let today = 0;
  t.mock.method(Date, "now", () => (22_000.5 + today) * 86_400_000);
  skipSlots(t);
  async function onDays(days, survey = daily, value = "a") {
    const outcomes = [];
    for (today of days) outcomes.push(await device.record(survey, value));
    return outcomes;
  }
  const bodies = () => collector.uploads.map((upload) => upload.slice(upload.indexOf("{")));
  return { collector, device, ledger, onDays, bodies };
}

test("record asks nothing, and reports go out later, or expire", async (t) => {
  const { collector, device, onDays } = await start(t, { budget: 99 });
  assert.deepEqual(await onDays([0, 0, 1]), ["recorded", "already-recorded", "recorded"]);
  assert.deepEqual(collector.asked, []);
  collector.statuses = [0];
  assert.equal(await device.flush(), 2);
  await onDays([4]);
  assert.equal(await device.flush(), 0);
  const rounds = collector.uploads.map((upload) => upload.split("/")[5]);
  assert.deepEqual(rounds, ["22000", "22001", "22004"]);
});

test("the budget renews over any week", async (t) => {
  const { device, onDays } = await start(t, { budget: 3 * epsilon, per: "week" });
  const days = [...Array(21).keys()];
  const outcomes = await onDays(days);
  assert.deepEqual(
    days.filter((day) => outcomes[day] === "recorded"),
    [0, 1, 2, 7, 8, 9, 14, 15, 16],
  );
  assert.equal(await device.spent(), 9 * epsilon);
});

test("a clock set back gives no second report and no fresh budget", async (t) => {
  const { onDays } = await start(t, { budget: 2 * epsilon, per: "week" });
  const spent = Array(3).fill("budget-spent");
  assert.deepEqual(await onDays([100, 101, 100, 50, 20, 102, 108]), [
    "recorded",
    "recorded",
    "already-recorded",
    ...spent,
    "recorded",
  ]);
});

test("a clock that was far ahead silences a device for one period at most", async (t) => {
  const { onDays } = await start(t, { budget: epsilon, per: "week" });
  assert.deepEqual(await onDays([9000, 0, 6, 7]), [
    "recorded",
    "budget-spent",
    "budget-spent",
    "recorded",
  ]);
});

test("a remembered answer costs once, and is not stored", async (t) => {
  const { device, ledger, onDays, bodies } = await start(t, { budget: 2 * epsilon });
  for (const [day, value] of ["telling", "other", "telling"].entries()) {
    assert.deepEqual(await onDays([day], kept, value), ["recorded"]);
  }
  assert.doesNotMatch(JSON.stringify(ledger.entries), /telling/i);
  await device.flush();
  assert.equal(bodies()[0], bodies()[2]);
});

test("send renews its budget too", async (t) => {
  const { collector, device, onDays } = await start(t, { budget: epsilon, per: "day" });
  assert.equal(await device.send(strings.id, "a"), "sent");
  collector.round = () => 2;
  assert.equal(await device.send(strings.id, "a"), "budget-spent");
  assert.deepEqual(await onDays([1]), ["recorded"]);
});

test("the ledger stays small for ten years", async (t) => {
  const ledger = shrinkingLedger();
  const { onDays } = await start(t, { budget: 7 * epsilon, per: "week", ledger });
  const days = [...Array(3653).keys()].filter((day) => day % 7 === 0 || day > 3600);
  assert.deepEqual(new Set(await onDays(days)), new Set(["recorded"]));
  assert.ok(JSON.stringify(await ledger.read()).length < 20_000);
});

for (const name of ["ledger-v1-diary.json", "ledger-v2.json"]) {
  test(`${name} opens, with its rounds, memory and waiting reports`, async (t) => {
    const text = readFileSync(new URL(name, import.meta.url), "utf8");
    const entries = JSON.parse(text);
    const options = { budget: 2 * epsilon, ledger: customLedger(entries) };
    const { collector, device, onDays, bodies } = await start(t, options);
    for (const entry of entries)
      entry.body = entry.body.replaceAll("http://127.0.0.1:9", collector.url);
    assert.deepEqual(await onDays([0, 1]), ["already-recorded", "budget-spent"]);
    assert.deepEqual(await onDays([1], kept), ["recorded"]);
    assert.deepEqual([await device.flush(), await device.spent()], [0, 2 * epsilon]);
    assert.deepEqual(
      bodies(),
      [1135856, 1228472, 1228472].map((report) => `{"reports":[${report}]}`),
    );
  });
}

test("a device with a key sends no plain report, and refuses a bad key", async (t) => {
  const { collector, ledger, onDays } = await start(t, {});
  await onDays([0]);
  const withKey = (key) => collector.device({ ledger, key, background: false });
  assert.equal(await withKey("09".padEnd(64, "0")).flush(), 0);
  assert.deepEqual(collector.asked, []);
  for (const key of ["", "abc", null, 7]) assert.throws(() => withKey(key), /64 hex digits/);
  await assert.rejects(withKey("0".repeat(64)).record(kept, "a"), /cannot seal|low order/);
});

test("with remember, a spent budget repeats the last report, and never falls silent", async (t) => {
  const { device, onDays, bodies } = await start(t, { budget: 2 * epsilon });
  for (const [day, value] of [..."abcac"].entries()) {
    assert.deepEqual(await onDays([day], kept, value), ["recorded"]);
    await device.flush();
  }
  const [a, b] = bodies();
  assert.deepEqual(bodies(), [a, b, b, a, a]);
  assert.equal(await device.spent(), 2 * epsilon);
});

test("remember warns once of a number, a mean and a new version", async (t) => {
  const warnings = [];
  const { onDays } = await start(t, { budget: 999, onWarning: (text) => warnings.push(text) });
  const remembered = (file, name) => scheduled({ ...file, remember: true, name });
  const hasNumber = ({ type, questions = [] }) =>
    ["numbers", "whole", "count", "mean"].includes(type) || questions.some(hasNumber);
  const warned = new Set();
  for (const { survey, id, cases } of surveys) {
    const { value } = cases.find(({ report }) => report !== null);
    await onDays([0, 1], await remembered(survey, id), value);
    const ours = warnings.splice(0).filter((text) => text.includes("costs ε again"));
    assert.equal(ours.length, Number(hasNumber(survey.domain)));
    if (ours.length) warned.add(survey.domain.type);
  }
  assert.deepEqual(warned, new Set(["numbers", "whole", "count", "mean", "questions"]));
  await onDays([0, 1], await remembered({}, "theme"));
  assert.deepEqual(warnings, []);
  await onDays([2, 3], await remembered({ every: "hour" }, "theme"));
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /new version/);
});

test("a clock in the past erases no waiting report", async (t) => {
  const { collector, device, onDays } = await start(t, { budget: 2 * epsilon });
  await onDays([0, 1, -10_500]);
  collector.statuses = [503];
  assert.equal(await device.flush(), 2);
  assert.equal(await device.flush(), 0);
  assert.equal(new Set(collector.uploads).size, 2);
});

test("a report from a clock far ahead is given up once both clocks say so", async (t) => {
  const { collector, device, onDays } = await start(t, { budget: epsilon });
  await onDays([9000]);
  collector.statuses = [404, 404];
  assert.equal(await device.flush(), 1);
  await onDays([0]);
  assert.equal(await device.flush(), 0);
});

test("a report that came too late leaves its lastError", async (t) => {
  const { collector, device, onDays } = await start(t, {});
  await onDays([0, 1]);
  collector.statuses = [409, 201];
  assert.equal(await device.flush(), 0);
  assert.match(device.lastError, /round 22000 closed/);
});

test("discard drops what waits, stops its retries, and refunds nothing", async (t) => {
  const { collector, device, onDays } = await start(t, { attempts: 5 });
  await onDays([0, 1]);
  const discarded = new Promise((resolve) => {
    collector.instead.upload = [503, ""];
    collector.server.once("request", () => resolve(device.discard()));
  });
  assert.equal(await device.flush(), 0);
  assert.deepEqual([await discarded, collector.asked], [2, ["upload"]]);
  assert.deepEqual(await onDays([1, 2]), ["already-recorded", "budget-spent"]);
});

test("record keeps to the device's ceiling, and to the least interval", async (t) => {
  const { collector, onDays } = await start(t, { minInterval: 2 * 86_400 });
  await assert.rejects(collector.device({ maxEpsilon: epsilon / 2 }).record(daily, "a"), /ceiling/);
  assert.deepEqual(await onDays([0, 1, 2]), ["recorded", "too-soon", "recorded"]);
});

test("a month's charges count for a month, however many they are", async (t) => {
  const options = { budget: 300 * epsilon, per: "month", ledger: shrinkingLedger() };
  const { onDays } = await start(t, options);
  const hours = [...Array(301).keys()].map((hour) => (hour + 0.5) / 24);
  const outcomes = await onDays([...hours, 30, 32], await scheduled({ every: "hour" }));
  assert.deepEqual(outcomes.slice(299), ["recorded", "budget-spent", "budget-spent", "recorded"]);
});

test("each sealed report has a one-time key of its own", async (t) => {
  const { device, onDays, bodies } = await start(t, { key: "09".padEnd(64, "0") });
  await onDays([0, 1], kept);
  await device.flush();
  const keys = bodies().map((body) => JSON.parse(body).sealed.slice(6, 70));
  assert.equal(new Set(keys).size, 2);
});
