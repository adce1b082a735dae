// Time limits, the background, and proxies. A test fails by hanging where a limit does not hold.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { lockFree } from "../src/record.js";
import { proxyFor } from "../src/sockets.js";
import { daily, program, setUp, skipSlots } from "./rogue.js";

const limit = { timeout: 30_000 };
const PATIENT = 3600; // seconds for one try

/** Code that makes `device` in another program. */
const deviceAt = (url, folder, more = {}) => `
  const ledger = fileLedger(${JSON.stringify(folder)});
  const device = new Device("${url}", { ...options, ledger, ...${JSON.stringify(more)} });`;

for (const answer of [["silence"], ["drip"], [503, "", { "Retry-After": "60" }]]) {
  test(`flush keeps to its timeout on ${answer[0]}`, limit, async (t) => {
    skipSlots(t);
    const collector = await setUp(t);
    const device = collector.device({ timeout: PATIENT });
    await device.record(daily, "a");
    collector.instead.upload = answer;
    assert.equal(await device.flush(0.2), 1);
    assert.ok(device.lastError);
    collector.instead = {};
    assert.deepEqual([await device.flush(0), await device.flush(PATIENT)], [1, 0]);
  });
}

test("flush refuses a bad timeout, and waits for no stuck ledger", limit, async (t) => {
  const collector = await setUp(t);
  const device = collector.device({ ledger: lockFree({ read: () => new Promise(() => {}) }) });
  for (const timeout of [-1, Number.NaN]) await assert.rejects(device.flush(timeout), /timeout/);
  await assert.rejects(device.flush(0), /in that time/);
});

test("Retry-After is seconds, or a date by the server's clock", async (t) => {
  const collector = await setUp(t);
  const device = collector.device({ attempts: 2, backoff: 1e-9 });
  await device.record(daily, "a");
  const waits = [];
  const { setTimeout } = globalThis;
  t.mock.method(globalThis, "setTimeout", (work, ms, ...rest) => {
    const isRetry = ms > 7000 && ms < 7002;
    if (isRetry) waits.push(Math.round(ms / 1000));
    return setTimeout(work, isRetry ? 0 : ms, ...rest);
  });
  for (const asked of [
    "7",
    "Sun, 06 Nov 1994 08:49:37 GMT",
    "Sunday, 06-Nov-94 08:49:37 GMT",
    "Sun Nov  6 08:49:37 1994",
    "soon",
  ]) {
    const headers = { "Retry-After": asked, Date: "Sun, 06 Nov 1994 08:49:30 GMT" };
    collector.instead.upload = [429, "", headers];
    await device.flush();
  }
  assert.deepEqual(waits, [7, 7, 7, 7]);
});

test("the background's time is drawn before the value is read", limit, async (t) => {
  const collector = await setUp(t);
  const waits = [];
  const { setTimeout } = globalThis;
  t.mock.method(globalThis, "setTimeout", (work, ms, ...rest) => {
    waits.push(ms);
    return setTimeout(work, ms, ...rest);
  });
  let drawn;
  function settle(value) {
    drawn = waits[0];
    return value;
  }
  const device = collector.device({ background: true });
  await device.record({ ...daily, settle }, "a");
  assert.ok(drawn >= 250 && drawn <= 500);
  await once(collector.server, "request");
  while (await device.flush(0)) await new Promise((resolve) => setTimeout(resolve, 10));
  assert.equal(collector.uploads.length, 1);
});

for (const answer of [["silence"], [503, "", { "Retry-After": "60" }]]) {
  test(`the background keeps no program alive on ${answer[0]}`, limit, async (t) => {
    const collector = await setUp(t);
    collector.instead.upload = answer;
    const child = program(
      t,
      `${deviceAt(collector.url, collector.folder, { timeout: PATIENT })}
      await device.record(daily, "a");
      process.stdin.on("end", () => setTimeout(() => {}, 200)).resume();`,
    );
    await once(collector.server, "request");
    child.stdin.end();
    assert.deepEqual(await once(child, "exit"), [0, null]);
  });
}

test("which proxy a request takes", () => {
  const both = { http_proxy: "plain:1", HTTPS_PROXY: "http://secure:2" };
  const token = { Authorization: "Bearer a" };
  const local = ["localhost", "a.localhost.", "127.1", "0.0.0.0", "[::1]", "[::ffff:127.0.0.1]"];
  for (const [url, env, origin, headers = {}] of [
    ["http://a.test", both, "http://plain:1"],
    ["https://a.test", both, "http://secure:2", token],
    ["http://a.test", both, undefined, token],
    ["https://a.test", { ...both, https_proxy: "" }, undefined],
    ["http://a.test", { HTTP_PROXY: "plain:1", REQUEST_METHOD: "GET" }, undefined],
    ["http://a.test", { ...both, NO_PROXY: "*" }, undefined],
    ["http://b.a.test", { ...both, no_proxy: "x, .A.test" }, undefined],
    ["http://a.test:8", { ...both, no_proxy: "a.test:8" }, undefined],
    ["http://ba.test", { ...both, no_proxy: "a.test,,ba.test:8" }, "http://plain:1"],
    ["http://127.0.0.1.test", both, "http://plain:1"],
    ...local.map((host) => [`http://${host}`, both, undefined]),
  ]) {
    assert.equal(proxyFor({ url, headers }, env)?.origin, origin, url);
  }
  for (const http_proxy of ["socks5://u:hunter2@p", "http://u:hunter2@["]) {
    const ask = () => proxyFor({ url: "http://a.test", headers: {} }, { http_proxy });
    assert.throws(ask, { message: "http_proxy must be like http://host:port" });
  }
});

test("http goes to the proxy, in the background too", limit, async (t) => {
  const proxy = await setUp(t);
  const env = { http_proxy: proxy.url.replace("//", "//u:p%40@") };
  program(
    t,
    `${deviceAt("http://collector.test", proxy.folder)}
    await device.record(daily, "a");
    process.stdin.resume();`,
    env,
  );
  const [{ url, headers }] = await once(proxy.server, "request");
  assert.match(url, /^http:\/\/collector.test\/v1\/surveys\//);
  assert.equal(headers["proxy-authorization"], `Basic ${btoa("u:p@")}`);
});

test("https is a tunnel, and its certificate is checked", limit, async (t) => {
  const proxy = await setUp(t);
  const [key, cert] = ["key", "cert"].map((name) => join(proxy.folder, name));
  const request = "req -x509 -newkey ed25519 -nodes -subj /CN=collector.test";
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", cert], { stdio: "pipe" });
  const seen = [];
  const secure = createServer(
    { key: readFileSync(key), cert: readFileSync(cert) },
    (put, response) => {
      seen.push(put.headers.authorization);
      response.writeHead(201).end();
    },
  );
  await once(secure.listen(0, "127.0.0.1"), "listening");
  t.after(() => secure.close());
  proxy.server.on("connect", ({ url, headers }, socket) => {
    seen.push([url, headers.authorization]);
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    const onward = connect(secure.address().port, "127.0.0.1").on("error", () => {});
    socket
      .on("error", () => {})
      .pipe(onward)
      .pipe(socket);
  });
  const visit = (host) => `{
    ${deviceAt(`https://${host}`, join(proxy.folder, host), { attempts: 1, background: false, authorization: "Bearer a" })}
    await device.record(daily, "a");
    console.log(await device.flush(), device.lastError);
  }`;
  const env = { HTTPS_PROXY: proxy.url, NODE_EXTRA_CA_CERTS: cert };
  const child = program(t, visit("collector.test") + visit("other.test"), env);
  assert.match(await child.output(), /^0 null\n1 through the proxy .* does not match/);
  assert.deepEqual(seen, [
    ["collector.test:443", undefined],
    "Bearer a",
    ["other.test:443", undefined],
  ]);
});
