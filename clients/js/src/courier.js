// A program of its own: it reports and uploads for a command that has ended. node-host.js starts it.
import { readFileSync } from "node:fs";
import { Metrics } from "./node-index.js";

const MOST_SECONDS = 50;

const { url, time, options } = JSON.parse(process.env.HUSHCOUNT_COURIER ?? "");

// It keeps the command's clock, which an app's tests may have moved. Another could erase its rounds.
const systemTime = Date.now;
const offset = time - performance.timeOrigin;
Date.now = () => systemTime() + offset;

const metrics = new Metrics(readFileSync(0, "utf8"), url, { ...options, obeyEnvironment: false });
await metrics.flush(MOST_SECONDS);
process.exit();
