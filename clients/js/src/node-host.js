// `Metrics` in Node: its folder, the environment's say, and who delivers for a short command.
//
// A program never waits for the network at its exit. If a report is due or waits, it starts
// courier.js, which outlives it. That happens at most once a minute, and depends on no value.
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import {
  closeSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { locate } from "./folder.js";
import { folderStore } from "./node-store.js";
import { randomName } from "./revisions.js";
import { roundAt } from "./schedule.js";
import { now, SETTLING } from "./time.js";
import { merged } from "./values.js";

/** @import { Ledger, MetricsOptions } from "../index.js" */
/** @import { Diary } from "./diary.js" */
/** @import { Host, Store } from "./store.js" */
/** @typedef {{name: string, options: MetricsOptions, file: any, url: string}} App what `Metrics` was given */

const RETRY_AFTER = 60; // seconds

/** The folders of the ledgers that `fileLedger` made. @type {WeakMap<Ledger, string>} */
export const ledgerFolders = new WeakMap();

/** By the values' folder, so that making `Metrics` again adds none. @type {Map<string, () => void>} */
const exitTasks = new Map();

/** @param {string} name */
const isSet = (name) => !/^(0|false|)$/i.test(process.env[name]?.trim() ?? "");

/** Undefined if this module was bundled into an app, or if starting `execPath` would start the app. */
function courierPath() {
  const isPlainNode = !process.versions.electron && !("pkg" in process);
  if (!isPlainNode || !import.meta.url?.endsWith("/src/node-host.js")) return undefined;
  return fileURLToPath(new URL("courier.js", import.meta.url));
}

/** The options go by the environment, since they may hold a token. @param {string} folder @param {any} file @param {object} orders */
function startCourier(folder, file, orders) {
  const script = courierPath();
  if (!script) return;
  // An ending program cannot fill a pipe, and a survey may be too large for the environment.
  const path = join(folder, `.${randomName()}`);
  let input;
  try {
    writeFileSync(path, JSON.stringify(file), { flag: "wx", mode: 0o600 });
    input = openSync(path, "r");
  } finally {
    rmSync(path, { force: true });
  }
  // The app's own flags, such as --inspect or --require, are not for the courier.
  const env = { ...process.env, NODE_OPTIONS: "", HUSHCOUNT_COURIER: JSON.stringify(orders) };
  const courier = spawn(process.execPath, [script], {
    cwd: folder,
    env,
    detached: true,
    stdio: [input, "ignore", "ignore"],
    windowsHide: true,
  });
  courier.on("error", () => {}).unref();
  closeSync(input);
}

/** Read at once, as an exit needs. It only decides whether to start a courier. @param {string} folder @param {App} app */
function hasWaiting(folder, { name, url }) {
  const record = join(folder, "record-node");
  const head = existsSync(record) && readdirSync(record).find((each) => each.endsWith(".head"));
  if (!head) return false;
  /** @type {Diary} */
  const diary = JSON.parse(readFileSync(join(record, head.replace("head", "json")), "utf8"));
  const ownUrl = new URL(url).href.replace(/\/+$/, "");
  return diary.outbox.some(
    (waiting) => waiting.url === ownUrl && diary.surveys[waiting.survey].name === name,
  );
}

/** Whether a round has ended, and has no report yet. @param {Store} store @param {string} every */
function isDue(store, every) {
  const firstOpen = roundAt(every, now() - SETTLING);
  const rounds = Object.entries(merged(store.list().copies));
  return rounds.some(([round, cells]) => cells && +round < firstOpen);
}

/** False if a courier started less than a minute ago. @param {string} path holds that time */
function takeTurn(path) {
  const started = existsSync(path) ? Number(readFileSync(path, "utf8")) : 0;
  if (Math.abs(now() - started) < RETRY_AFTER) return false;
  writeFileSync(path, `${now()}`, { mode: 0o600 });
  return true;
}

/** @param {string} folder @param {App} app @param {boolean} enabled */
function handOver(folder, { options, file, url }, enabled) {
  const { maxEpsilon, budget, per, key, authorization } = options;
  startCourier(folder, file, {
    url,
    time: Date.now(),
    options: { maxEpsilon, budget, per, key, authorization, folder, enabled },
  });
}

function runExitTasks() {
  for (const task of exitTasks.values()) {
    try {
      task();
    } catch {
      // The next run tries again, and its `lastError` shows a fault that lasts.
    }
  }
}

/** A courier is not the user: it switches nothing on or off, and the app did not run because it does. @param {Store} store @returns {Store} */
function forCourier(store) {
  return {
    ...store,
    open() {},
    erase() {},
    put(held) {
      const known = merged(store.list().copies);
      store.put(Object.fromEntries(Object.entries(held).filter(([round]) => round in known)));
    },
  };
}

/** A store that never opens. @param {unknown} [error] why, if that is a fault @returns {Host} */
function closedHost(error) {
  const nothing = () => false;
  function open() {
    if (error) throw error;
  }
  const list = () => ({ copies: [], remove: nothing });
  const store = { open, list, isOpen: nothing, erase: nothing, note: nothing, put: nothing };
  return { store: { ...store, hasRecord: nothing } };
}

/** @param {App} app @param {(folder: string) => Ledger} fileLedger @returns {Host | undefined} */
export function folderHost(app, fileLedger) {
  const { name, options, file, url } = app;
  const ledgerFolder = options.ledger && ledgerFolders.get(options.ledger);
  const given = options.folder ?? ledgerFolder;
  // A page that has Node too, as in Electron, keeps to its own storage.
  if (globalThis.document && !given) return undefined;
  // A page's path shows that this is a server which renders the page, and no user's device.
  if (!globalThis.document && !`${url}`.startsWith("http")) {
    return { ...closedHost(), globalPrivacyControl: true, obeyEnvironment: true };
  }
  let folder = "";
  try {
    folder = locate(given).folder;
  } catch (error) {
    return closedHost(error);
  }
  const digest = createHash("sha256").update(`${name}`).digest("hex");
  const valuesFolder = join(folder, `values-node-${digest.slice(0, 16)}`);
  const hasOwnLedger = options.ledger && ledgerFolder !== folder;
  let hasOptedOut = false;
  const files = folderStore(valuesFolder);
  /** @type {Store} */
  const store = {
    ...files,
    erase() {
      hasOptedOut ||= files.isOpen();
      files.erase();
    },
    hasRecord: () => hasOwnLedger || existsSync(folder),
  };

  function atExit() {
    if (!store.isOpen()) {
      if (hasOptedOut && hasWaiting(folder, app)) handOver(folder, app, false);
    } else if (isDue(store, file.every) || hasWaiting(folder, app)) {
      if (takeTurn(join(valuesFolder, "courier"))) handOver(folder, app, true);
    }
  }
  const isCourier = "HUSHCOUNT_COURIER" in process.env;
  // No other program can open a ledger of the app's own.
  if (!isCourier && !hasOwnLedger) {
    if (!exitTasks.size) process.on("exit", runExitTasks);
    exitTasks.set(valuesFolder, atExit);
  }
  return {
    store: isCourier ? forCourier(store) : store,
    ledger: options.ledger ?? fileLedger(folder),
    globalPrivacyControl:
      isSet("DO_NOT_TRACK") || isSet("CI") || Object(globalThis.navigator).globalPrivacyControl,
    debug: options.debug || isSet("HUSHCOUNT_DEBUG"),
  };
}
