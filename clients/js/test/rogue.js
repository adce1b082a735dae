// A collector that does as a test tells it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Device, loadSurvey } from "../src/index.js";
import { fileLedger } from "../src/node.js";

const read = (name) => JSON.parse(readFileSync(new URL(name, import.meta.url), "utf8"));

export const { surveys } = read("vectors.json");
export const shared = read("device-vectors.json");
export const strings = surveys.find((each) => each.survey.domain.type === "strings");

export const dailyFile = { ...strings.survey, version: 2, every: "day" };
export const daily = await loadSurvey(dailyFile, 20);

/** The text of every file under a folder. */
export function storedText(folder) {
  const found = readdirSync(folder, { recursive: true, withFileTypes: true });
  const files = found.filter((each) => each.isFile());
  return files.map((file) => readFileSync(join(file.parentPath ?? file.path, file.name))).join();
}

/** Another Node program, which has `Device`, `fileLedger`, `daily` and `options`. */
export function program(t, code, env = {}) {
  const source = (name) => JSON.stringify(new URL(`../src/${name}`, import.meta.url));
  const start = `
    import { Device, loadSurvey } from ${source("index.js")};
    import { fileLedger } from ${source("node.js")};
    const daily = await loadSurvey(${JSON.stringify(dailyFile)}, 20);
    const options = { maxEpsilon: 20, budget: 2.5 * daily.epsilon };`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", start + code], {
    env,
    stdio: ["pipe", "pipe", "inherit"],
  });
  t.after(() => child.kill("SIGKILL"));
  child.output = async () => (await child.stdout.toArray()).join("").trim();
  return child;
}

function routeOf(path) {
  if (path === "/tagged") return "tagged";
  if (path.includes("/uploads/")) return "upload";
  return path.endsWith("/round") ? "round" : "survey";
}

export function skipSlots(t) {
  const { setTimeout } = globalThis;
  t.mock.method(globalThis, "setTimeout", (work, ms, ...rest) =>
    setTimeout(work, ms === 100 ? 0 : ms, ...rest),
  );
}

/** Uploads get `statuses` in turn, where 0 drops the connection. `instead` overrides a route. */
export async function setUp(t, served = strings.survey) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "hushcount-")));
  const collector = { round: () => 1, statuses: [], instead: {}, asked: [], uploads: [], folder };
  collector.credentials = [];

  async function answer(route, request) {
    if (collector.instead[route]) return collector.instead[route];
    if (route === "round") return [200, JSON.stringify({ round: collector.round() })];
    if (route !== "upload") return [200, JSON.stringify(served)];
    collector.uploads.push(request.url + (await request.toArray()).join(""));
    const status = collector.statuses.shift() ?? 201;
    return [status, JSON.stringify(status < 300 ? { new: true } : { status, detail: "no" })];
  }

  const server = createServer(async (request, response) => {
    const route = routeOf(request.url);
    collector.asked.push(route);
    const { authorization } = request.headers;
    if (authorization) collector.credentials.push([route, authorization]);
    const [status, body, headers] = await answer(route, request);
    if (status === "silence") return;
    if (status === "drip") response.writeHead(201).write("{");
    else if (status) response.writeHead(status, { Location: "/tagged", ...headers }).end(body);
    else request.socket.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => {
    server.close();
    server.closeAllConnections();
    rmSync(folder, { recursive: true });
  });
  collector.server = server;
  collector.url = `http://127.0.0.1:${server.address().port}`;
  collector.device = (options, url = collector.url) =>
    new Device(url, {
      maxEpsilon: 20,
      budget: 2.5 * strings.survey.epsilon,
      ledger: fileLedger(folder),
      backoff: 0.001,
      background: false,
      ...options,
    });
  return collector;
}
