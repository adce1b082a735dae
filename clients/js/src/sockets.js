// Requests in Node, where fetch will not do: it ignores the environment's proxies, and its
// connections keep a program alive, even for a while after an abort.
//
// As in the Python client, a proxy is never used for this machine, and never where it could read a
// token. Through a proxy, https is a tunnel, which shows it only the host and port.
import { Worker } from "node:worker_threads";
import { HushcountError } from "./errors.js";
import { platform } from "./transport.js";

/** @import { Reply, Request } from "./transport.js" */
/** @typedef {Request & {proxy?: {origin: string, headers: Record<string, string>}}} Job */

// URL has already turned such forms as 127.1 into these.
const LOCAL = /^((.+\.)?localhost\.?|127(\.\d+){3}|0\.0\.0\.0|\[::1?\]|\[::ffff:(7f..:\w+|0:0)\])$/;

/** The name in lower case wins, even if it is empty. @param {NodeJS.ProcessEnv} env @param {string} name */
function variable(env, name) {
  // Under CGI, a request's header `Proxy` arrives as HTTP_PROXY.
  const isForgeable = name === "http_proxy" && "REQUEST_METHOD" in env;
  return env[name] ?? (isForgeable ? undefined : env[name.toUpperCase()]);
}

/** @param {URL} url @param {string} exceptions */
function isExcepted({ host, hostname }, exceptions) {
  if (exceptions === "*") return true;
  const names = exceptions.split(",").map((name) => name.trim().toLowerCase().replace(/^\.+/, ""));
  return names.some(
    (name) => name && [host, hostname].some((own) => `.${own}`.endsWith(`.${name}`)),
  );
}

/** @param {Pick<Request, "url" | "headers">} request @returns {Job["proxy"]} */
export function proxyFor({ url, headers }, env = process.env) {
  const target = new URL(url);
  const name = target.protocol === "https:" ? "https_proxy" : "http_proxy";
  const given = variable(env, name);
  const showsToken = name === "http_proxy" && "Authorization" in headers;
  if (!given || showsToken || LOCAL.test(target.hostname)) return undefined;
  if (isExcepted(target, variable(env, "no_proxy") ?? "")) return undefined;
  try {
    const { origin, username, password } = new URL(
      given.includes("://") ? given : `http://${given}`,
    );
    const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString("base64");
    if (/^https?:/.test(origin)) {
      return { origin, headers: username ? { "Proxy-Authorization": `Basic ${login}` } : {} };
    }
  } catch {
    // The platform's error would quote the proxy's password.
  }
  throw new HushcountError(`${name} must be like http://host:port`);
}

/**
 * One request. A worker runs this function's text, so it may use nothing outside itself.
 * @param {Job} job @param {any} http @param {any} https @param {any} tls @returns {Promise<Reply>}
 */
function exchange({ url, method, headers, body, milliseconds, proxy }, http, https, tls) {
  const target = new URL(url);
  const isTunnel = proxy && target.protocol === "https:";
  const firstHop = proxy ? proxy.origin : url;
  const client = firstHop.startsWith("https:") ? https : http;
  const signal = AbortSignal.timeout(milliseconds);
  const options = { method, headers: { ...headers, Host: target.host }, signal };

  return new Promise((resolve, reject) => {
    if (!proxy) return resolve(client.request(url, { ...options, agent: false }));
    // The proxy's certificate is checked against its own name, and not the header Host.
    const proxyName = new URL(firstHop).hostname;
    const toProxy = { agent: false, servername: /^[\d.]+$|:/.test(proxyName) ? "" : proxyName };
    if (!isTunnel) {
      Object.assign(options.headers, proxy.headers);
      return resolve(client.request(firstHop, { ...options, ...toProxy, path: url }));
    }
    const path = `${target.hostname}:${target.port || 443}`;
    const connect = { method: "CONNECT", path, headers: { ...proxy.headers, Host: path }, signal };
    const tunnel = client.request(firstHop, { ...connect, ...toProxy }).on("error", reject);
    tunnel.on("connect", (/** @type {any} */ { statusCode }, /** @type {any} */ socket) => {
      if (statusCode !== 200) {
        socket.destroy();
        return reject(new Error(`the proxy answered ${statusCode}`));
      }
      const host = target.hostname.replace(/[[\]]/g, "");
      const secure = { socket, host, servername: /^[\d.]+$|:/.test(host) ? "" : host };
      const inTunnel = {
        createConnection() {
          return tls.connect(secure);
        },
      };
      resolve(https.request(url, { ...options, ...inTunnel }));
    });
    tunnel.end();
  }).then(
    (request) =>
      new Promise((resolve, reject) => {
        request.on("error", reject).on("response", (/** @type {any} */ response) => {
          const { statusCode: status, headers } = response;
          const parts = response.setEncoding("utf8").toArray();
          parts.then(
            (/** @type {string[]} */ texts) => resolve({ status, headers, text: texts.join("") }),
            reject,
          );
        });
        request.end(body);
      }),
  );
}

const WORKER = `
  const { parentPort, workerData } = require("node:worker_threads");
  (${exchange})(workerData, require("node:http"), require("node:https"), require("node:tls"))
    .then((reply) => parentPort.postMessage(reply));
`;

/**
 * A socket that is still connecting keeps its thread alive, even after `unref`. A worker does not.
 * @param {Job} job @returns {Promise<Reply>}
 */
function inWorker(job) {
  return new Promise((resolve, reject) => {
    const worker = new Worker(WORKER, { eval: true, execArgv: [], workerData: job });
    worker.once("message", resolve).on("error", reject).unref();
  });
}

/** @param {Job} job */
async function inThisThread(job) {
  const modules = await Promise.all([
    import("node:http"),
    import("node:https"),
    import("node:tls"),
  ]);
  return exchange(job, ...modules);
}

/** An app that gave fetch a route of its own, such as undici's ProxyAgent, is never bypassed. */
function hasOwnRoute() {
  const dispatcher = Reflect.get(globalThis, Symbol.for("undici.globalDispatcher.1"));
  return dispatcher && !["Agent", "EnvHttpProxyAgent"].includes(dispatcher.constructor.name);
}

platform.lastingFault = (error) =>
  error?.cause?.message === "bad port" ? "fetch refuses the collector's port" : undefined;

platform.exchange = (request, { isBackground, deadline = Infinity }) => {
  // A page that has Node too, as in Electron, keeps to its fetch.
  if (globalThis.document || hasOwnRoute()) return undefined;
  const proxy = proxyFor(request);
  if (!proxy && !isBackground && deadline === Infinity) return undefined;
  const reply = (isBackground ? inWorker : inThisThread)({ ...request, proxy });
  return reply.catch((error) => {
    throw proxy ? new Error(`through the proxy ${proxy.origin}: ${error.message}`) : error;
  });
};
