// An app's metrics: a round's values are gathered, then randomised once, by a device.
//
// A call only notes its value. Reports are made and uploaded by *steps*, whose times no call moves.
import { Device, DRIVE } from "./device.js";
import { check, reason } from "./errors.js";
import { hex, secure } from "./randomness.js";
import { lifetime, roundAt } from "./schedule.js";
import { pageStore } from "./store.js";
import { contentOf, digest, surveyOf } from "./survey.js";
import { elapsed, now, PAD, SAVE_AFTER, SETTLING, STEP_EVERY, sleep, within } from "./time.js";
import { absolute, platform } from "./transport.js";
import { merge, merged, metricOf } from "./values.js";

/** @import { MetricsOptions, Survey } from "../index.js" */
/** @import { Host } from "./store.js" */
/** @import { Cells, Held } from "./values.js" */
/** @typedef {ReturnType<typeof metricOf>} Metric */

const LEAVING = ["pagehide", "visibilitychange"];

export class Metrics {
  #file;
  #survey;
  /** The app's, and the platform's. @type {MetricsOptions & Partial<Host>} */
  #options;
  /** @type {Map<string, Metric>} */
  #metrics = new Map();
  #store;
  /** None without a url. */
  #device;
  #driven;
  #isBarred;
  /** @type {boolean | undefined} */
  #isOn;
  /** @type {string | undefined} */
  #fault;
  #warned = new Set();
  /** @type {string | undefined} */
  #writer;
  /** What is held, for the calls up to the next save; false while it is off. @type {Held | false | undefined} */
  #held;
  /** When that save is due, or 0 if no call waits for one. */
  #saveAt = 0;
  /** @type {Promise<any>} */
  #queue = Promise.resolve();
  /** @type {Promise<unknown> | undefined} */
  #pad;
  /** @type {any} */
  #timer;

  /** @param {string | object} survey @param {string | null | undefined} url @param {MetricsOptions} options */
  constructor(survey, url, options) {
    const { enabled, maxEpsilon, budget = 1e99 } = options ?? {};
    check(typeof enabled === "boolean", "enabled must be true or false");
    const file = contentOf(survey);
    check(file.domain.questions, "Metrics takes a survey that has Questions");
    check(file.every, 'Metrics takes a survey that has `every`: make it with every="day"');
    this.#file = file;
    // Surveys with no name are versions of one app if they have the same collector.
    const name = file.name || (url && absolute(url));
    this.#survey = surveyOf({ ...file, name }, maxEpsilon);
    for (const domain of file.domain.questions) this.#metrics.set(domain.name, metricOf(domain));

    const host = url ? platform.host?.(name, options, file, url) : undefined;
    const settings = { ...options, budget, ...host };
    this.#options = settings;
    this.#store = host?.store ?? pageStore(name, url ? undefined : {});
    if (url) {
      this.#device = new Device(url, settings);
      this.#driven = this.#device[DRIVE](this, this.#log);
      const { globalPrivacyControl } = host ?? Object(globalThis.navigator);
      this.#isBarred = globalPrivacyControl && (settings.obeyEnvironment ?? true);
    }
    this.enabled = enabled;
  }

  get enabled() {
    return !!this.#isOn && this.#attempt(this.#store.isOpen) !== false;
  }

  set enabled(enabled) {
    this.#isOn = enabled === true && !this.#isBarred;
    this.#attempt(this.#isOn ? this.#store.open : this.#store.erase);
    this.#save(); // at once, since the program may end before a step
    if (this.#device) this.#enqueue(this.#isOn ? this.#keepStepping : this.#discard);
  }

  get lastError() {
    return this.#fault ?? this.#device?.lastError ?? null;
  }

  get values() {
    const held = this.#read();
    return held ? this.#valuesIn(held[this.#round()]) : {};
  }

  /** @param {string} name @param {unknown} value */
  set(name, value) {
    this.#call("set", name, value);
  }

  /** @param {string} name @param {unknown} label */
  add(name, label) {
    this.#call("add", name, label);
  }

  /** @param {string} name */
  increment(name, by = 1) {
    this.#call("increment", name, by);
  }

  /** @param {string} name @param {number} value */
  observe(name, value) {
    this.#call("observe", name, value);
  }

  /** @returns {Promise<boolean>} */
  async submit() {
    const round = this.#round();
    return !!(await this.#enqueue(() => this.#step(round)));
  }

  /** @param {unknown} [timeout] ignored unless it is a number, since a listener gets an event */
  async flush(timeout) {
    const seconds = typeof timeout === "number" ? timeout : Infinity;
    const deadline = elapsed() + seconds;
    const stepping = this.#enqueue(() => this.#step()).then(() => this.#pad);
    await within(seconds, stepping);
    if (!this.enabled) return 0;
    const flushing = this.#device?.flush(Math.max(deadline - elapsed(), 0));
    return (await flushing?.catch(this.#noteFault)) ?? 0;
  }

  #round(time = now()) {
    return roundAt(this.#file.every, time);
  }

  /** @param {string} message */
  #log = (message) => this.#options.debug && console.warn(`hushcount: ${message}`);

  /** @param {unknown} error @returns {undefined} */
  #noteFault = (error) => {
    this.#fault = reason(error);
    this.#log(/** @type {string} */ (this.#fault));
  };

  /** @template T @param {() => T} work @returns {T | undefined} */
  #attempt(work) {
    try {
      return work();
    } catch (error) {
      return this.#noteFault(error);
    }
  }

  /** @param {(earlier: any) => unknown} work */
  #enqueue(work) {
    this.#queue = this.#queue.then(work).catch(this.#noteFault);
    return this.#queue;
  }

  /** @param {string} method @param {string} name @param {unknown} value */
  #call(method, name, value) {
    // No timer fires in a busy program, or in a page that is leaving.
    if (elapsed() > this.#saveAt) this.#saveCalls();
    if (LEAVING.includes(`${globalThis.event?.type}`)) queueMicrotask(this.#saveCalls);
    if (!this.#saveAt) {
      this.#held = this.#read();
      this.#saveAt = elapsed() + SAVE_AFTER;
      sleep(SAVE_AFTER, true).then(this.#saveCalls);
    }
    const held = this.#held || {};
    const round = this.#round();
    const metric = this.#metrics.get(name);
    try {
      this.#writer ??= hex(secure(6));
      check(metric, "the survey has no such name");
      const change = { [round]: metric.change(held[round], method, value, this.#writer) };
      if (this.#held && held[round] !== null && change[round]) {
        merge(held, change);
        this.#attempt(() => this.#store.note(change));
      }
    } catch (error) {
      const { strict, onWarning = console.warn } = this.#options;
      // Another name is not quoted: with the arguments swapped, it is the value.
      const message = metric ? `"${name}": ${reason(error)}` : reason(error);
      check(!strict, message);
      if (!this.#warned.has(message)) this.#attempt(() => onWarning(message));
      this.#warned.add(message);
    }
  }

  #read() {
    return this.#attempt(() => this.enabled && merged(this.#store.list().copies));
  }

  #saveCalls = () => this.#saveAt && this.#save();

  /**
   * Notes that the app ran in this round, and erases the rounds that can have no report any more.
   * @param {Held} [reported] a round that has its report
   */
  #save(reported) {
    this.#saveAt = 0;
    return this.#attempt(() => {
      if (!this.enabled) return undefined;
      const current = this.#round();
      const { copies, remove } = this.#store.list();
      const held = merged(copies);
      merge(held, { [current]: {}, ...reported });
      let isErasing = !!reported;
      for (const round of Object.keys(held)) {
        if (+round <= current + 1 && now() < lifetime(this.#file.every, +round)[1]) continue;
        delete held[round];
        isErasing = true;
      }
      try {
        this.#store.put(held);
        remove();
      } catch (error) {
        this.#noteFault(error);
        // A full store must not keep values for good.
        if (isErasing) {
          remove();
          this.#store.put(held);
        }
      }
      return held;
    });
  }

  /** @param {Cells | undefined} cells @param {boolean} [isForReport] @returns {any} */
  #valuesIn(cells, isForReport) {
    const entries = [...this.#metrics].map(([name, metric]) => [
      name,
      metric.read(cells, isForReport),
    ]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }

  #keepStepping = () => {
    for (const type of LEAVING) globalThis.addEventListener?.(type, this.#saveCalls);
    const again = () => this.#isOn && this.#enqueue(this.#keepStepping);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(again, 1000 * STEP_EVERY * (1 + Math.random()));
    this.#timer.unref?.();
    return this.#step();
  };

  /** Reports the rounds that have ended, and says whether it reported this one. @param {number} [submitted] */
  async #step(submitted) {
    const survey = { ...this.#survey, id: await digest(this.#file) };
    const driven = this.#driven;
    const firstOpen = this.#round(now() - SETTLING);
    // Both start before the values are seen, so that their times cannot show those.
    const pad = sleep(PAD, true);
    if (this.#isOn) driven?.sendSoon?.(survey.id, submitted ? -submitted : firstOpen);
    let isSubmitted = false;
    for (const [key, cells] of Object.entries(this.#save() ?? {})) {
      const round = +key;
      if (!cells || (round >= firstOpen && round !== submitted)) continue;
      this.#pad = pad;
      // The report comes first: after a crash before the values are erased, none is doubled.
      const outcome =
        (await driven?.record(survey, round, this.#valuesIn(cells, true))) ?? "recorded";
      this.#log(`round ${round}: ${JSON.stringify(this.#valuesIn(cells))} ${outcome}`);
      isSubmitted ||= round === submitted && outcome === "recorded";
      if (!this.enabled) return this.#discard();
      this.#save({ [round]: null });
    }
    return isSubmitted;
  }

  #discard = async () => {
    if (!(await this.#store.hasRecord())) return;
    await this.#driven?.discard(this.#survey);
  };
}
