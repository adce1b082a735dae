// `Metrics` in Node. The survey's report shows the true values, but for one time in 400,000.
import assert from "node:assert/strict";
import { once } from "node:events";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { fileLedger } from "../src/node.js";
import { HushcountError, Metrics } from "../src/node-index.js";
import { daily, program, setUp, storedText } from "./rogue.js";

const file = JSON.parse(readFileSync(new URL("metrics-survey.json", import.meta.url), "utf8"));
const DAY = 86_400_000;
const FIRST = 22_000;
const base = { enabled: true, maxEpsilon: 20, obeyEnvironment: false, attempts: 1 };

/** The round of an upload, and its theme, crashes and bin of startup_ms. */
function decoded(upload) {
  const item = JSON.parse(upload.slice(upload.indexOf("{"))).reports[0];
  const theme = ["dark", "light", "other"][Math.floor(item / 30)];
  const day = upload.match(/rounds\/(\d+)/)[1] - FIRST;
  return [day, theme, Math.floor(item / 3) % 10, ["fast", "slow", "missing"][item % 3]];
}

async function start(t) {
  const made = [];
  t.after(async () => {
    for (const metrics of made) metrics.enabled = false;
    for (const metrics of made) await metrics.flush();
  });
  const collector = await setUp(t);
  const folder = join(collector.folder, "app");
  const app = { collector, folder, day: 0, reports: () => collector.uploads.map(decoded) };
  const systemTime = Date.now;
  const offset = (FIRST + 0.5) * DAY - systemTime();
  t.mock.method(Date, "now", () => systemTime() + offset + app.day * DAY);
  app.run = (options, survey = file) => {
    const all = { ...base, folder, background: false, ...options };
    made.push(new Metrics(survey, collector.url, all));
    return made.at(-1);
  };
  app.command = (code, options, env) =>
    program(
      t,
      `const { Metrics } = await import(${JSON.stringify(new URL("../src/node-index.js", import.meta.url))});
      const systemTime = Date.now;
      Date.now = () => systemTime() + ${offset + app.day * DAY};
      const metrics = new Metrics(${JSON.stringify(file)}, "${collector.url}",
        ${JSON.stringify({ ...base, folder, ...options })});
      ${code}`,
      env,
    );
  app.valuesFolder = () => {
    const name = readdirSync(folder).find((each) => each.startsWith("values"));
    return name && join(folder, name);
  };
  return app;
}

async function until(holds) {
  for (let tries = 0; !(await holds()); tries++) {
    assert.ok(tries < 1000, `never: ${holds}`);
    await pause(20);
  }
}

/** Until a courier has emptied the outbox, and has done with the folder. */
async function untilNoneWaits(folder) {
  await until(async () => !JSON.parse((await fileLedger(folder).read())[0].body).outbox.length);
  await until(() => readdirSync(join(folder, "record-node")).length === 2);
}

const inMemory = (options, survey = file) => new Metrics(survey, null, { ...base, ...options });

test("with no url it gathers in memory, and submit closes the round", async () => {
  const metrics = inMemory({ strict: true });
  metrics.set("theme", "light");
  metrics.set("theme", " DARK");
  metrics.increment("crashes", 5);
  metrics.set("crashes", 20);
  metrics.increment("crashes");
  metrics.add("features", "share");
  metrics.set("features", ["search"]);
  metrics.add("features", "export");
  metrics.add("features", "Export");
  metrics.observe("startup_ms", 12.5);
  const values = { theme: "dark", crashes: 21, startup_ms: 12.5, features: ["export", "search"] };
  assert.deepEqual(metrics.values, values);
  assert.deepEqual([await metrics.submit(), await metrics.submit()], [true, false]);
  metrics.increment("crashes");
  assert.deepEqual([metrics.values, await metrics.flush()], [{}, 0]);
});

test("a wrong call warns once and changes nothing, or throws if strict", () => {
  const calls = [
    ["set", "startupMs", 31337, /no such name/],
    ["set", Symbol("theme"), 31337, /no such name/],
    ["set", "31337", "theme", /no such name/],
    ["set", Object.create(null), 31337, /no such name/],
    ["set", "theme", 31337, /not a label/],
    ["add", "features", true, /not a label/],
    ["increment", "theme", 31337, /use set/],
    ["increment", "crashes", -31337, /whole number from 0/],
    ["set", "crashes", 31337.5, /whole number from 0/],
    ["observe", "startup_ms", "31337", /not a number/],
    ["set", "startup_ms", Number.NaN, /not a number/],
    ["set", "theme", { 31337: 1 }, /must be text/],
    ["set", "features", "31337", /list of labels/],
    ["set", "features", ["search", null], /must be text/],
    ["add", "features", "31337", /not a label/],
  ];
  for (const [method, name, value, cure] of calls) {
    const warnings = [];
    const metrics = inMemory({ onWarning: (message) => warnings.push(message) });
    metrics[method](name, value);
    metrics[method](name, value);
    assert.deepEqual([metrics.values, warnings.length], [{}, 1]);
    assert.match(warnings[0], cure);
    assert.doesNotMatch(warnings[0], /31337/);
    assert.throws(() => inMemory({ strict: true, enabled: false })[method](name, value), cure);
  }
});

test("a Set is a list of labels, and a list that has a number takes any number", () => {
  const numbered = structuredClone(file);
  numbered.domain.questions[0].labels = ["1", "many"];
  const metrics = inMemory({ strict: true }, numbered);
  metrics.set("features", new Set(["search", "export"]));
  metrics.set("theme", 42);
  assert.deepEqual(metrics.values, { theme: "42", features: ["export", "search"] });
});

test("surveys with no name and one url are versions of one app", async (t) => {
  const app = await start(t);
  const before = { ...file, name: undefined };
  const after = JSON.parse(JSON.stringify(before).replaceAll("startup_ms", "launch_ms"));
  app.run({}, before).set("theme", "unlisted-secret");
  await app.run({ enabled: false }, after).flush();
  assert.doesNotMatch(storedText(app.folder), /unlisted-secret/);
  const old = app.run({}, before);
  old.increment("crashes", 2);
  const options = { ...base, folder: app.folder, enabled: false };
  await new Metrics(before, `${app.collector.url}/other`, options).flush();
  const metrics = app.run({}, after);
  assert.deepEqual([await metrics.submit(), await metrics.flush()], [true, 0]);
  old.enabled = false;
  old.enabled = true;
  assert.equal(await old.submit(), false);
  assert.deepEqual(app.reports(), [[0, "other", 2, "missing"]]);
});

test("wrong arguments name their cure", () => {
  const noOther = structuredClone(file);
  Object.assign(noOther.domain.questions[0], { labels: ["a", "b", "c"], other: false });
  for (const [options, survey, cure] of [
    [{ enabled: undefined }, file, /enabled must be true or false/],
    [{ maxEpsilon: 4 }, file, /ceiling of 4/],
    [{}, { ...file, every: undefined }, /every="day"/],
    [{}, { ...file, domain: { type: "range" } }, /Questions/],
    [{}, "{", /not valid JSON/],
    [{}, noOther, /"theme".*other=True/],
  ]) {
    assert.throws(() => inMemory(options, survey), HushcountError);
    assert.throws(() => inMemory(options, survey), cure);
  }
});

test("each observation is as likely to be kept", () => {
  const kept = [0, 0, 0];
  const metrics = inMemory();
  for (let trial = 0; trial < 600; trial++) {
    metrics.enabled = false;
    metrics.enabled = true;
    for (const value of [0, 1, 2]) metrics.observe("startup_ms", value);
    kept[metrics.values.startup_ms]++;
  }
  // 5 standard deviations: a false alarm once in 700,000 runs.
  for (const count of kept) assert.ok(Math.abs(count - 200) <= 58, `${kept}`);
});

test("runs share a round, whose one report goes under it, and its values are erased", async (t) => {
  const app = await start(t);
  app.run().increment("crashes", 2);
  const second = app.run();
  second.increment("crashes");
  second.set("theme", "unlisted-secret");
  second.set("startup_ms", 150);
  assert.deepEqual([await second.flush(), app.reports()], [0, []]);
  const paths = readdirSync(app.folder, { recursive: true }).map((name) => join(app.folder, name));
  for (const path of [app.folder, ...paths]) assert.equal(statSync(path).mode & 0o077, 0);
  assert.match(storedText(app.folder), /unlisted-secret/);
  app.day = 1;
  await Promise.all([second.flush(), app.run().flush()]);
  await until(() => !/unlisted-secret/.test(storedText(app.folder)));
  app.day = 3;
  await app.run().flush();
  app.day = 9; // past the grace of day 3
  await app.run().flush();
  const reports = [...new Set(app.collector.uploads)].map(decoded);
  assert.deepEqual(reports, [
    [0, "other", 3, "slow"],
    [1, "other", 0, "missing"],
  ]);
});

test("an upgrade keeps the values by name, and no version reports again", async (t) => {
  const app = await start(t);
  const upgraded = structuredClone(file);
  upgraded.domain.questions[0].labels = ["sepia", "light"];
  const old = app.run();
  old.set("theme", "sepia");
  old.increment("crashes", 40);
  const metrics = app.run({}, upgraded);
  assert.equal(await metrics.submit(), true);
  assert.equal(await metrics.flush(), 0);
  old.enabled = false;
  old.enabled = true;
  assert.equal(await old.submit(), false);
  await old.flush();
  assert.deepEqual(app.reports(), [[0, "dark", 9, "missing"]]); // the first label, which is sepia
});

test("processes lose and double nothing, even when killed, crashing or exiting", async (t) => {
  const app = await start(t);
  const count = `for (let i = 0; i < 60; i++) {
    metrics.increment("crashes");
    if (i % 2) await metrics.flush();
  }`;
  const last = 'metrics.increment("crashes", 1000)';
  const endings = [
    `${last}; process.kill(process.pid, "SIGKILL");`,
    `process.on("exit", () => ${last}); process.exit();`,
    `process.on("uncaughtException", () => { ${last}; process.exit(1); }); throw 1;`,
  ];
  await Promise.all(endings.map((ending) => once(app.command(count + ending), "exit")));
  assert.deepEqual(app.run().values, { crashes: 3180 });
  assert.equal(readdirSync(app.valuesFolder()).length, 1);
});

test("opting out erases values and this survey's reports, for every program", async (t) => {
  const app = await start(t);
  const device = app.collector.device({ budget: 99, ledger: fileLedger(app.folder) });
  const [first, second] = [
    app.run(),
    app.run({ folder: undefined, ledger: fileLedger(app.folder) }),
  ];
  await first.submit();
  await device.record(daily, "a");
  app.day = 1;
  second.set("theme", "unlisted-secret");
  first.enabled = false;
  await first.flush();
  second.set("theme", "unlisted-secret");
  assert.deepEqual([second.enabled, second.values, await second.submit()], [false, {}, false]);
  await second.flush();
  assert.deepEqual([app.valuesFolder(), app.collector.uploads], [undefined, []]);
  assert.doesNotMatch(storedText(app.folder), /unlisted-secret/);
  assert.equal(await device.spent(), 20 + daily.epsilon);
  assert.equal(await device.discard(), 1);
});

test("the environment switches it off, and then nothing is created", async (t) => {
  const app = await start(t);
  t.after(() => Object.assign(process.env, { CI: "", DO_NOT_TRACK: "" }));
  for (const [CI, DO_NOT_TRACK, isOn] of [
    ["true", "", false],
    ["", "1", false],
    ["False", "0", true],
  ]) {
    Object.assign(process.env, { CI, DO_NOT_TRACK });
    const metrics = app.run({ obeyEnvironment: undefined });
    metrics.enabled = true;
    metrics.increment("crashes");
    assert.deepEqual([metrics.enabled, await metrics.submit()], [isOn, isOn]);
    assert.equal(existsSync(app.folder), isOn);
  }
});

test("a server that renders a page holds nothing", async (t) => {
  const { folder } = await start(t);
  const metrics = new Metrics(file, "/telemetry", { ...base, folder });
  metrics.increment("crashes");
  assert.deepEqual([metrics.values, await metrics.submit(), await metrics.flush()], [{}, false, 0]);
  assert.deepEqual([existsSync(folder), metrics.lastError], [false, null]);
});

test("faults of storage and the network reach only lastError", async (t) => {
  const app = await start(t);
  writeFileSync(join(app.collector.folder, "file"), "");
  const homeless = app.run({ folder: join(app.collector.folder, "file/app"), strict: true });
  homeless.increment("crashes");
  assert.deepEqual([await homeless.submit(), await homeless.flush()], [false, 0]);
  assert.match(homeless.lastError, /ENOTDIR/);

  const metrics = app.run({ strict: true });
  metrics.increment("crashes");
  for (const [index, text] of ["{", "null", '{"22000":{"set theme":7}}', "[1]"].entries()) {
    writeFileSync(join(app.valuesFolder(), `${index}.json`), text);
  }
  assert.deepEqual(metrics.values, { crashes: 1 });
  app.collector.instead.upload = ["silence"];
  assert.deepEqual([await metrics.submit(), await metrics.flush(0.3)], [true, 1]);

  const record = join(app.folder, "record-node");
  for (const name of readdirSync(record)) writeFileSync(join(record, name), "{");
  app.day = 1;
  assert.equal(await metrics.submit(), false);
  await metrics.flush();
  assert.match(metrics.lastError, /damaged/);
});

test("a command that exits at once has its report delivered after it", async (t) => {
  const app = await start(t);
  const code = 'metrics.increment("crashes"); metrics.set("theme", "light"); process.exit();';
  await once(app.command(code), "exit");
  app.day = 1;
  await once(app.command(code), "exit");
  await until(() => app.collector.uploads.length);
  await untilNoneWaits(app.folder);
  assert.deepEqual(app.reports(), [[0, "light", 1, "missing"]]);
});

test("a command that opts out and exits at once has its waiting report dropped", async (t) => {
  const app = await start(t);
  const code = "await metrics.submit(); metrics.enabled = false; process.exit();";
  await once(app.command(code), "exit");
  await untilNoneWaits(app.folder);
  assert.deepEqual([app.valuesFolder(), app.collector.uploads], [undefined, []]);
});

test("stored values keep opening", async (t) => {
  const app = await start(t);
  const folder = join(app.folder, "values-node-a172cedcae47474b"); // by the SHA-256 of "app"
  mkdirSync(folder, { recursive: true });
  copyFileSync(new URL("values-v1.txt", import.meta.url), join(folder, "stored.json"));
  const values = { theme: "dark", crashes: 5, startup_ms: 312, features: ["export", "search"] };
  assert.deepEqual(app.run().values, values);
});
