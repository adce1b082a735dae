// Sends at most one report for each survey and round, and trusts the collector with nothing.
import { check, whole } from "./errors.js";
import { browserLedger } from "./ledger.js";
import { hex, secure } from "./randomness.js";
import { loadSurvey } from "./survey.js";

/** @import { Entry, Options, Outcome, Survey, Value } from "../index.js" */

const LONGEST_WAIT = 60;
const SILENCE =
  "this survey has no `other` item: a device with an unlisted value stays silent, which gives that away";

/** In trillionths, so that three reports at 0.1 fit a budget of 0.3. @param {{epsilon: number}[]} entries */
const total = (entries) =>
  entries.reduce((sum, { epsilon }) => sum + Math.round(epsilon * 1e12), 0) / 1e12;

/** @param {number} seconds */
const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

export class Device {
  #url;
  #options;
  /** @type {Map<string, Survey>} */
  #surveys = new Map();

  /** @param {string} url @param {Options} options */
  constructor(url, options) {
    check(/^https?:\/\//.test(url), "the collector's url must start with https:// or http://");
    check(
      options?.ledger || globalThis.indexedDB,
      'without IndexedDB, pass a ledger: see "hushcount/node"',
    );
    const {
      maxEpsilon,
      budget,
      ledger = browserLedger,
      attempts = 5,
      backoff = 0.5,
      timeout = 10,
      onWarning = console.warn,
    } = options ?? {};
    for (const [name, value] of Object.entries({ maxEpsilon, budget, backoff, timeout })) {
      check(Number.isFinite(value) && value > 0, `${name} must be a positive number`);
    }
    whole("attempts", attempts, 1, 100);
    this.#url = url.replace(/\/+$/, "");
    this.#options = { maxEpsilon, budget, ledger, attempts, backoff, timeout, onWarning };
  }

  async spent() {
    return total(await this.#entries());
  }

  /** @param {string} surveyId @param {Value} value @returns {Promise<Outcome>} */
  async send(surveyId, value) {
    const survey = await this.#survey(surveyId);
    const open = survey && (await this.#request(`${surveyId}/round`));
    if (!survey || !open) return "unreachable";
    const round = whole(
      "the round",
      Number(/"round"\s*:\s*(\d+)\s*[,}]/.exec(open.text)?.[1]),
      1,
      2 ** 53 - 1,
    );
    const saved = await this.#save(survey, round, value);
    if (!saved) return "budget-spent";
    const [index, entry] = saved;
    if (entry.state !== "pending") return entry.state === "sent" ? "already-sent" : "closed";
    const answer = await this.#request(
      `${surveyId}/rounds/${round}/uploads/${entry.key}`,
      entry.body,
    );
    if (!answer) return "pending";
    const state = answer.status === 409 ? "closed" : "sent";
    await this.#options.ledger.replace(index, { ...entry, state });
    return state;
  }

  async #entries() {
    const entries = await this.#options.ledger.read();
    check(
      entries.every(({ version }) => version === 1),
      "the ledger has a newer version; upgrade this client",
    );
    return entries;
  }

  /**
   * The round's report, from the ledger or made now. If another tab saves first, ours is dropped unseen.
   * @param {Survey} survey @param {number} round @param {Value} value
   * @returns {Promise<[number, Entry] | undefined>}
   */
  async #save(survey, round, value) {
    for (;;) {
      const entries = await this.#entries();
      const index = entries.findIndex(
        (entry) => entry.survey === survey.id && entry.round === round,
      );
      if (index >= 0) return [index, entries[index]];
      if (!(total([...entries, survey]) <= this.#options.budget)) return undefined;
      const slot = sleep(0.1); // so that the collector cannot time the value
      const body = JSON.stringify({ reports: [survey.randomize(value)] });
      await slot;
      /** @type {Entry} */
      const entry = {
        version: 1,
        survey: survey.id,
        round,
        epsilon: survey.epsilon,
        key: hex(secure(16)),
        body,
        state: "pending",
      };
      if (await this.#options.ledger.add(entries.length, entry)) return [entries.length, entry];
    }
  }

  /** @param {string} id */
  async #survey(id) {
    check(/^[0-9a-f]{64}$/.test(id), "a survey's id is 64 hex digits");
    if (!this.#surveys.has(id)) {
      const load = async (/** @type {RequestCache} */ cache) => {
        const answer = await this.#request(id, undefined, cache);
        const survey = answer && (await loadSurvey(answer.text, this.#options.maxEpsilon));
        check(!survey || survey.id === id, "the collector sent another survey");
        return survey;
      };
      // Neither sends an ETag, which could serve as a cookie.
      const survey = await load("force-cache").catch(() => load("reload"));
      if (!survey) return undefined;
      if (survey.silenceLeaks) this.#options.onWarning(SILENCE);
      this.#surveys.set(id, survey);
    }
    return this.#surveys.get(id);
  }

  /**
   * A 2xx or 409 answer, or nothing after every attempt.
   * @param {string} path @param {string} [body] @param {RequestCache} cache
   */
  async #request(path, body, cache = "no-store") {
    const { attempts, backoff, timeout } = this.#options;
    let asked = 0;
    for (let attempt = 0; attempt < attempts; attempt++) {
      if (attempt) {
        // With jitter, so that devices do not all come back at once.
        const spread = Math.min(backoff * 2 ** attempt, LONGEST_WAIT);
        await sleep(Math.min(asked, LONGEST_WAIT) + Math.random() * spread);
      }
      let response;
      let text;
      try {
        response = await fetch(`${this.#url}/v1/surveys/${path}`, {
          ...(body && { method: "PUT", body, headers: { "Content-Type": "application/json" } }),
          credentials: "omit",
          referrerPolicy: "no-referrer",
          redirect: "error",
          cache: attempt ? "no-store" : cache,
          signal: AbortSignal.timeout(Math.ceil(1000 * timeout * (attempt + 1))),
        });
        text = await response.text();
      } catch {
        asked = 0;
        continue;
      }
      const { ok, status, headers } = response;
      if (ok || status === 409) return { status, text };
      check(
        status >= 500 || status === 408 || status === 429,
        `the collector answered ${status}: ${text.slice(0, 200)}`,
      );
      asked = Math.max(Number(headers.get("Retry-After")) || 0, 0);
    }
    return undefined;
  }
}
