// Against a collector that misbehaves. The Python tests run this client against the real one.
import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { Device } from "../src/index.js";
import { fileLedger } from "../src/node.js";

const { surveys } = JSON.parse(readFileSync(new URL("vectors.json", import.meta.url), "utf8"));
const { survey, id } = surveys.find((each) => each.survey.domain.type === "strings");
const closedList = surveys.find((each) => each.survey.domain.other === false);

async function setUp(t, served = survey) {
  const folder = mkdtempSync(join(tmpdir(), "hushcount-"));
  const collector = { round: () => 1, statuses: [], uploads: [], folder };
  const server = createServer(async (request, response) => {
    if (request.method === "GET") {
      return response.end(
        JSON.stringify(request.url.endsWith("/round") ? { round: collector.round() } : served),
      );
    }
    collector.uploads.push(request.url + (await request.toArray()).join(""));
    const status = collector.statuses.shift() ?? 201;
    return status ? response.writeHead(status).end() : request.socket.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => {
    server.close();
    server.closeAllConnections();
    rmSync(folder, { recursive: true });
  });
  collector.device = (options) =>
    new Device(`http://127.0.0.1:${server.address().port}`, {
      maxEpsilon: 20,
      budget: 2.5 * survey.epsilon,
      ledger: fileLedger(folder),
      backoff: 0.001,
      ...options,
    });
  return collector;
}

test("retries and restarts send the same bytes", async (t) => {
  const collector = await setUp(t);
  collector.statuses = [503, 0, 500, 429];
  assert.equal(await collector.device({ attempts: 3 }).send(id, "secret"), "pending");
  assert.equal(await collector.device().send(id, "changed"), "sent");
  assert.equal(await collector.device().send(id, "again"), "already-sent");
  assert.equal(collector.uploads.length, 5);
  assert.equal(new Set(collector.uploads).size, 1);
  assert.deepEqual(readdirSync(collector.folder), ["0.json"]);
  assert.doesNotMatch(readFileSync(join(collector.folder, "0.json"), "utf8"), /secret/);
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
  collector.statuses = [409];
  const outcomes = await Promise.all(
    Array.from({ length: 8 }, () => collector.device().send(id, "a")),
  );
  assert.deepEqual(outcomes.sort(), [...Array(6).fill("budget-spent"), "closed", "sent"]);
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

test("a report is saved when its slot ends, however soon it was made", async (t) => {
  const collector = await setUp(t);
  const [ledger, events, { setTimeout }] = [fileLedger(collector.folder), [], globalThis];
  t.mock.method(globalThis, "setTimeout", (work, ms, ...rest) =>
    setTimeout(ms === 100 ? () => work(events.push("slot")) : work, ms, ...rest),
  );
  const add = (...entry) => events.push("save") && ledger.add(...entry);
  assert.equal(await collector.device({ ledger: { ...ledger, add } }).send(id, "a"), "sent");
  assert.deepEqual(events, ["slot", "save"]);
});
