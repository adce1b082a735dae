// A Node program with a device, which stops before each file-system call and each request.
//
// processes.py drives it, and describes the messages. Its arguments are the folder that holds the
// records, and the client's source.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

const [root, source] = process.argv.slice(2);
const { Device, loadSurvey } = await import(`${source}/index.js`);
const { fileLedger } = await import(`${source}/node.js`);

const buffer = Buffer.alloc(2 ** 16);
const devices = {};
const surveys = {};
let clock = 0;

/** Blocks, so that no timer runs while the program is stopped. */
function ask(message) {
  fs.writeSync(0, `${JSON.stringify(message)}\n`);
  const length = fs.readSync(0, buffer);
  if (!length) process.exit();
  const order = JSON.parse(buffer.toString("utf8", 0, length));
  clock = order.clock;
  return order;
}

function stepped(step, work) {
  return (...given) => {
    ask({ step });
    return work(...given);
  };
}

function withSteps(file) {
  file.writeFile = stepped("write", file.writeFile.bind(file));
  file.sync = stepped("fsync", async () => {}); // a kill loses nothing that was written
  return file;
}

for (const [name, work] of Object.entries(fs.promises)) {
  if (typeof work !== "function") continue;
  fs.promises[name] = (path, ...rest) => {
    if (!String(path).startsWith(root)) return work(path, ...rest);
    const result = stepped(name, work)(path, ...rest);
    return name === "open" ? result.then(withSteps) : result;
  };
}
syncBuiltinESMExports();
globalThis.fetch = stepped("request", fetch);
Date.now = () => 1000 * clock;
const { setTimeout: later } = globalThis;
globalThis.setTimeout = (work, wait, ...rest) => later(work, wait <= 100 ? 0 : wait, ...rest);

function open({ url, folder, max_epsilon, min_interval, ...options }) {
  const ledger = fileLedger(folder);
  const limits = { maxEpsilon: max_epsilon, minInterval: min_interval };
  return new Device(url, { ...options, ...limits, ledger, onWarning() {} });
}

async function call({ device: settings, method, arguments: given }) {
  const name = JSON.stringify(settings);
  devices[name] ??= open(settings);
  if (method !== "record") return devices[name][method](...given);
  const [text, value] = given;
  surveys[text] ??= await loadSurvey(text, 20);
  return devices[name].record(surveys[text], value);
}

let order = ask({ pid: process.pid });
for (;;) {
  const reply = await call(order).then(
    (result) => ({ result }),
    (error) => ({ error: error.message }),
  );
  order = ask(reply);
}
