// Where the record is kept, and what happens when it is someone else's or damaged.
import assert from "node:assert/strict";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { HushcountError } from "../src/index.js";
import { fileLedger } from "../src/node.js";
import { lockFree } from "../src/record.js";
import { daily, program, setUp, skipSlots, strings } from "./rogue.js";

const { survey, id } = strings;
const STORED = new URL("ledger-v1", import.meta.url);

/** A collector, an empty home, and a way to move between working directories. */
async function setUpHome(t) {
  const start = process.cwd();
  const environment = { ...process.env };
  t.after(() => {
    process.chdir(start);
    Object.assign(process.env, environment);
  });
  skipSlots(t);
  const collector = await setUp(t);
  const home = join(collector.folder, "home");
  process.env.HOME = home;
  process.env.XDG_STATE_HOME = "";
  const warnings = [];
  t.mock.method(process, "emitWarning", (message) => warnings.push(message));
  function enter(name) {
    mkdirSync(join(collector.folder, name), { recursive: true });
    process.chdir(join(collector.folder, name));
  }
  return { collector, home, warnings, enter };
}

/** Keeps the first release's fields, and fails on any other unless it may drop them. */
function tableLedger({ drops }) {
  const rows = [];
  function row({ version, survey, round, epsilon, key, body, state, ...others }) {
    if (!drops) assert.deepEqual(others, {});
    return { version, survey, round, epsilon, key, body, state };
  }
  return {
    read: async () => structuredClone(rows),
    async add(index, entry) {
      if (rows[index]) return false;
      rows[index] = row(entry);
      return true;
    },
    async replace(index, entry) {
      rows[index] = row(entry);
    },
  };
}

for (const [given, place] of [
  ["~/.tool", ".tool"],
  [undefined, ".local/state/hushcount/node"],
]) {
  test(`fileLedger(${given}) is one record from any working directory`, async (t) => {
    const { collector, home, warnings, enter } = await setUpHome(t);
    for (const name of "abc") {
      enter(name);
      await collector.device({ ledger: fileLedger(given) }).send(id, "a");
      assert.deepEqual(readdirSync("."), []);
    }
    assert.equal(collector.uploads.length, 1);
    assert.ok(existsSync(join(home, place, "0.json")));
    assert.deepEqual(warnings, []);
  });
}

test("a relative folder is warned about, and resolved once", async (t) => {
  const { collector, warnings, enter } = await setUpHome(t);
  enter("a");
  const device = collector.device({ ledger: fileLedger("state") });
  assert.equal(await device.send(id, "a"), "sent");
  enter("b");
  assert.equal(await device.send(id, "a"), "already-sent");
  assert.match(warnings.join(), /"state" is relative/);
});

test("what was spent from folders named ~ stays spent", async (t) => {
  const { collector, warnings, enter } = await setUpHome(t);
  const restart = () => collector.device({ ledger: fileLedger("~/.tool") });
  enter("a");
  cpSync(STORED, "~/.tool", { recursive: true });
  assert.equal(await restart().send(id, "a"), "sent");
  assert.match(collector.uploads[0], /\[7\]}$/);
  enter("b");
  await collector.device({ ledger: fileLedger(join(process.cwd(), "~/.tool")) }).send(id, "a");
  for (const name of "bac") {
    enter(name);
    const spent = await Promise.all([restart().spent(), restart().spent()]);
    assert.deepEqual(spent, [2 * survey.epsilon, 2 * survey.epsilon]);
  }
  assert.equal(warnings.length, 2);
});

test("a ledger that knows only the first release's fields keeps working", async (t) => {
  skipSlots(t);
  const collector = await setUp(t);
  const device = collector.device({ ledger: tableLedger({ drops: false }), attempts: 1 });
  collector.statuses = [503];
  const outcomes = [];
  for (const round of [1, 2, 1, 3]) {
    collector.round = () => round;
    outcomes.push(await device.send(id, "a"));
  }
  assert.deepEqual(outcomes, ["pending", "sent", "closed", "budget-spent"]);
});

test("minInterval holds on a ledger that drops times", async (t) => {
  const collector = await setUp(t);
  const device = collector.device({ ledger: tableLedger({ drops: true }), minInterval: 60 });
  assert.equal(await device.send(id, "a"), "sent");
  collector.round = () => 2;
  assert.equal(await device.send(id, "a"), "too-soon");
});

for (const [name, due] of [
  ["ledger-v1", 1_800_000_070],
  ["ledger-v1-times", 1_800_000_060],
]) {
  test(`the interval runs from the time in ${name}, or else from now`, async (t) => {
    skipSlots(t);
    const collector = await setUp(t);
    cpSync(new URL(name, import.meta.url), collector.folder, { recursive: true });
    collector.round = () => 2;
    const outcomes = [];
    let clock;
    t.mock.method(Date, "now", () => 1000 * clock);
    for (clock of [1_800_000_010, due - 1, due]) {
      outcomes.push(await collector.device({ minInterval: 60 }).send(id, "a"));
    }
    assert.deepEqual(outcomes, ["too-soon", "too-soon", "sent"]);
  });
}

test("a damaged ledger is an error, and never a fresh budget", async (t) => {
  skipSlots(t);
  const entry = { version: 1, survey: id, round: 1, epsilon: 5, state: "sent" };
  const changes = [
    { epsilon: null },
    { epsilon: -5 },
    { round: "x" },
    { state: "pending" },
    { survey: null },
  ];
  const texts = changes.map((change) => JSON.stringify({ ...entry, ...change }));
  const files = [...texts, "", "{", "null"].map((text) => ["0.json", text]);
  for (const [name, text] of [...files, ["1.json", JSON.stringify(entry)]]) {
    const collector = await setUp(t);
    writeFileSync(join(collector.folder, name), text);
    const expected = { name: "HushcountError", message: /damaged/ };
    await assert.rejects(collector.device().send(id, "a"), expected);
    await assert.rejects(collector.device().spent(), expected);
    assert.deepEqual(collector.uploads, []);
  }
});

test("a ledger that cannot save stops the report", async (t) => {
  skipSlots(t);
  const collector = await setUp(t);
  const send = (add) => collector.device({ ledger: { read: async () => [], add } }).send(id, "a");
  const cause = new Error("the disk is full");
  const full = () => Promise.reject(cause);
  const taken = async () => false;
  await assert.rejects(send(full), { name: "HushcountError", message: /disk is full/, cause });
  await assert.rejects(send(taken), /an entry is missing/);
  writeFileSync(join(collector.folder, "file"), "");
  const ledger = fileLedger(join(collector.folder, "file"));
  await assert.rejects(collector.device({ ledger }).send(id, "a"), HushcountError);
  assert.deepEqual(collector.uploads, []);
});

test("a damaged revision is an error too, and a newer one asks for an upgrade", async (t) => {
  skipSlots(t);
  const write = (text) => (path) => writeFileSync(path, text);
  for (const [ending, harm, message] of [
    [".json", write("{"), /damaged/],
    [".json", write('{"version":2}'), /damaged/],
    [".json", write('{"version":3}'), /upgrade/],
    [".json", rmSync, /damaged/],
    [".head", rmSync, /damaged/],
  ]) {
    const collector = await setUp(t);
    await collector.device().record(daily, "a");
    const folder = join(collector.folder, "record-node");
    harm(
      join(
        folder,
        readdirSync(folder).find((name) => name.endsWith(ending)),
      ),
    );
    await assert.rejects(collector.device().spent(), { name: "HushcountError", message });
  }
});

test("a folder keeps one revision, for its user alone, behind a fence", async (t) => {
  skipSlots(t);
  const collector = await setUp(t);
  cpSync(STORED, collector.folder, { recursive: true });
  await collector.device().record(daily, "a");
  await collector.device().flush();
  const folder = join(collector.folder, "record-node");
  const paths = [folder, ...readdirSync(folder).map((name) => join(folder, name))];
  assert.deepEqual(
    paths.map((path) => statSync(path).mode & 0o777),
    [0o700, 0o600, 0o600],
  );
  // Both releases read every such file, and refuse any version but 1.
  const fence = JSON.parse(readFileSync(join(collector.folder, "1.json")));
  assert.equal(fence.version, 2);
});

test("what an older client saves just before the fence is counted", async (t) => {
  skipSlots(t);
  const collector = await setUp(t);
  const table = tableLedger({ drops: false });
  const entry = {
    version: 1,
    survey: id,
    round: 1,
    epsilon: 1,
    key: "k",
    body: "{}",
    state: "sent",
  };
  await table.add(0, entry);
  async function add(index, added) {
    if (index === 1) await table.replace(0, { ...entry, epsilon: 2 });
    return table.add(index, added);
  }
  const device = collector.device({ ledger: { ...table, add } });
  await device.record(daily, "a");
  assert.equal(await device.spent(), 2 + daily.epsilon);
});

for (const kind of ["folder", "table"]) {
  test(`a writer that is held up in a ${kind} blocks none, and undoes nothing`, async (t) => {
    skipSlots(t);
    const collector = await setUp(t);
    let today = 22_000;
    t.mock.method(Date, "now", () => today * 86_400_000);
    const table = tableLedger({ drops: false });
    // As if in two processes, which share no queue.
    const open = () => (kind === "folder" ? fileLedger(collector.folder) : lockFree({ ...table }));
    const other = collector.device({ ledger: open() });
    await other.record(daily, "a");
    today++;
    const ledger = open();
    async function add(index, entry) {
      assert.equal(await other.record(daily, "b"), "recorded");
      assert.equal(await other.flush(), 0);
      return ledger.add(index, entry);
    }
    const late = collector.device({ ledger: { ...ledger, add } });
    assert.equal(await late.record(daily, "c"), "already-recorded");
    assert.deepEqual([await late.flush(), await late.spent()], [0, 2 * daily.epsilon]);
    assert.equal(collector.uploads.length, 2);
  });
}

test("a process that is stopped just before it commits blocks none, and undoes nothing", async (t) => {
  skipSlots(t);
  const collector = await setUp(t);
  await collector.device().send(id, "a");
  const child = program(
    t,
    `
    import fs from "node:fs";
    import { syncBuiltinESMExports } from "node:module";
    const { rename } = fs.promises;
    fs.promises.rename = (...paths) => {
      fs.writeSync(1, "stopped ");
      fs.readSync(0, Buffer.alloc(1));
      return rename(...paths);
    };
    syncBuiltinESMExports();
    Date.now = () => ${Date.now()};
    const ledger = fileLedger(${JSON.stringify(collector.folder)});
    console.log(await new Device("${collector.url}", { ...options, ledger }).record(daily, "a"));`,
  );
  await once(child.stdout, "readable");
  collector.round = () => 2;
  assert.equal(await collector.device().send(id, "a"), "sent");
  child.stdin.end("\n");
  assert.equal(await child.output(), "stopped budget-spent");
  assert.equal(await collector.device().spent(), 2 * daily.epsilon);
});

/** An app's ledger over a shared map, whose `add` takes a freed place. `pause` precedes a write. */
function mapLedger(rows, pause) {
  return {
    read: async () => [...rows.values()].sort((a, b) => a.round - b.round),
    async add(index, entry) {
      if (rows.has(index)) return false;
      if (entry.survey === "revision") await pause?.();
      rows.set(index, entry);
      return true;
    },
    replace: async (index, entry) => void rows.set(index, entry),
  };
}

function setGlobal(t, name, value) {
  const before = Object.getOwnPropertyDescriptor(globalThis, name);
  Object.defineProperty(globalThis, name, { value, configurable: true });
  t.after(() => {
    delete globalThis[name];
    if (before) Object.defineProperty(globalThis, name, before);
  });
}

test("an app's ledgers take turns and the Web Lock, and a folder needs neither", async (t) => {
  const collector = await setUp(t);
  const request = t.mock.fn((_, work) => work());
  setGlobal(t, "navigator", { locks: { request } });
  await collector.device().record(daily, "a");
  assert.equal(request.mock.callCount(), 0);
  const rows = new Map();
  const open = () => collector.device({ ledger: mapLedger(rows, () => new Promise(setImmediate)) });
  const outcomes = await Promise.all([open().record(daily, "a"), open().record(daily, "b")]);
  assert.deepEqual(outcomes, ["recorded", "already-recorded"]);
  assert.equal(request.mock.calls[0].arguments[0], "hushcount");
});

for (const [when, outcome] of [
  ["before", "already-recorded"],
  ["after", "recorded"],
]) {
  test(`with remove, a write is ${outcome} if others come just ${when} it`, async (t) => {
    skipSlots(t);
    const collector = await setUp(t);
    const rows = new Map();
    const ledger = { ...mapLedger(rows), remove: async (index) => void rows.delete(index) };
    const other = collector.device({ ledger: lockFree({ ...ledger }) });
    async function overtake() {
      await other.record(daily, "b");
      await other.flush();
    }
    async function add(index, entry) {
      if (index === 1 && when === "before") await overtake();
      const added = await ledger.add(index, entry);
      if (index === 1 && when === "after") await overtake();
      return added;
    }
    const late = collector.device({ ledger: { ...ledger, add } });
    assert.equal(await late.record(daily, "a"), outcome);
    setGlobal(t, "event", { type: "pagehide" });
    await late.flush();
    const reports = new Set(collector.uploads);
    assert.deepEqual([reports.size, await late.spent()], [1, daily.epsilon]);
  });
}

test("a leaving page sends nothing that another device discarded", async (t) => {
  const collector = await setUp(t);
  const device = collector.device();
  await device.record(daily, "a");
  assert.equal(await collector.device().discard(), 1);
  setGlobal(t, "event", { type: "pagehide" });
  assert.deepEqual([await device.flush(), collector.uploads], [0, []]);
});

test("a leaving page sends nothing that another tab discarded", async (t) => {
  const collector = await setUp(t);
  const rows = new Map();
  const device = collector.device({ ledger: mapLedger(rows) });
  await device.record(daily, "a");
  const { outbox } = JSON.parse(rows.get(1).body);
  const otherTab = await import("../src/discards.js?tab");
  otherTab.listenForDiscards();
  otherTab.announceDiscards(outbox);
  await new Promise((resolve) => setTimeout(resolve, 20));
  rows.set(1, {
    ...rows.get(1),
    body: JSON.stringify({ ...JSON.parse(rows.get(1).body), outbox: [] }),
  });
  setGlobal(t, "event", { type: "pagehide" });
  assert.deepEqual([await device.flush(), collector.uploads], [0, []]);
});

test("a hidden page reads its ledger again before it sends", async (t) => {
  const collector = await setUp(t);
  const rows = new Map();
  const device = collector.device({ ledger: mapLedger(rows) });
  await device.record(daily, "a");
  rows.set(1, {
    ...rows.get(1),
    body: JSON.stringify({ ...JSON.parse(rows.get(1).body), outbox: [] }),
  });
  setGlobal(t, "document", { hidden: true });
  assert.deepEqual([await device.flush(), collector.uploads], [0, []]);
});

test("flush can be a listener, or follow a promise", async (t) => {
  skipSlots(t);
  for (const argument of [new Event("online"), "SIGTERM"]) {
    const collector = await setUp(t);
    const device = collector.device();
    await device.record(daily, "a");
    assert.deepEqual([await device.flush(argument), collector.uploads.length], [0, 1]);
  }
});
