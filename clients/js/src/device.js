// A device. `record` saves a report with no network, and `flush` uploads; `send` does both.
import { total } from "./budget.js";
import {
  acknowledge,
  expire,
  giveUp,
  hasAnswered,
  isExpired,
  latestRound,
  versionsOf,
} from "./diary.js";
import { announceDiscards, discarded, listenForDiscards } from "./discards.js";
import { check, HushcountError, whole } from "./errors.js";
import { browserLedger } from "./ledger.js";
import { hex, secure } from "./randomness.js";
import { transact } from "./record.js";
import { Rules } from "./rules.js";
import { checkPeriod, roundAt } from "./schedule.js";
import { checkKey } from "./sealing.js";
import { browserCopies, Surveys } from "./surveys.js";
import { elapsed, FIRST_READ, inBackground, now, Slots, within } from "./time.js";
import { Transport } from "./transport.js";

/** @import { Options, Outcome, Recorded, Survey } from "../index.js" */
/** @import { Diary, Waiting } from "./diary.js" */
/** @import { Answer } from "./rules.js" */
/** @import { Errand, Refusal } from "./transport.js" */

/** @param {number} round */
const closedRound = (round) => `round ${round} closed before its report was acknowledged`;

/** Names the method through which `Metrics` drives its device, which apps cannot reach. */
export const DRIVE = Symbol();

export class Device {
  #rules;
  #ledger;
  #transport;
  #surveys;
  #sendSoon;
  #onWarning;
  #slots = new Slots();
  /** This device's waiting reports, as last saved or read. @type {Waiting[] | undefined} */
  #waiting;
  /** The value of `#waiting` that a leaving page has uploaded. @type {Waiting[] | undefined} */
  #parted;
  /** The `Metrics` that drives it, if any. @type {{enabled: boolean} | undefined} */
  #driver;
  /** @type {((message: string) => unknown) | undefined} */
  #log;

  /** @param {string} url @param {Options} options */
  constructor(url, options) {
    const {
      maxEpsilon,
      budget,
      per,
      key,
      background = true,
      minInterval = 0,
      attempts = 5,
      backoff = 0.5,
      timeout = 10,
      authorization,
      onWarning = console.warn,
    } = options ?? {};
    this.#transport = new Transport(url, { attempts, backoff, timeout }, authorization);
    this.#ledger = options?.ledger ?? browserLedger;
    for (const [name, value] of Object.entries({ maxEpsilon, budget, backoff, timeout })) {
      check(Number.isFinite(value) && value > 0, `${name} must be a positive number`);
    }
    check(
      Number.isFinite(minInterval) && minInterval >= 0,
      "minInterval must be 0 or more seconds",
    );
    whole("attempts", attempts, 1, 100);
    checkPeriod("per", per);
    checkKey(key);
    this.#rules = new Rules({ url: this.#transport.url, budget, per, minInterval, key });
    if (background) {
      const flush = () => this.#flush({ isBackground: true });
      this.#sendSoon = inBackground(flush, () => this.#leave());
    }
    const copies = this.#ledger.surveyCopies ?? browserCopies(this.#transport.url);
    this.#surveys = new Surveys(this.#transport, copies, maxEpsilon, onWarning);
    this.#onWarning = onWarning;
  }

  get lastError() {
    return this.#transport.lastError;
  }

  spent() {
    return this.#change((diary) => total(diary.spent));
  }

  /** @param {Survey} survey @param {unknown} value @returns {Promise<Recorded>} */
  async record(survey, value) {
    this.#transport.checkUrl();
    check(survey?.every, "record takes a survey that has `every`");
    this.#surveys.accept(survey);
    const round = roundAt(survey.every, now());
    // Before the value is seen, so that its time cannot show that.
    this.#sendSoon?.(survey.id, round);
    return this.#enter(survey, round, await this.#answer(survey, value));
  }

  /** @param {unknown} [timeout] ignored unless it is a number, since a listener gets an event */
  async flush(timeout) {
    const seconds = typeof timeout === "number" ? timeout : Infinity;
    check(seconds >= 0, "timeout must be 0 or more seconds");
    const deadline = elapsed() + seconds;
    const flushing = this.#leaveIfHidden().then(() => this.#flush({ deadline }));
    await within(this.#waiting ? seconds : Math.max(seconds, FIRST_READ), flushing);
    check(this.#waiting, "cannot use the device's ledger in that time");
    if (this.#waiting.length) this.#transport.lastError ??= "the time ran out";
    return this.#waiting.length;
  }

  async discard() {
    announceDiscards(this.#waiting ?? []); // at once, in case the page is leaving
    return this.#discard(({ url }) => !url || url === this.#transport.url);
  }

  /** @param {string} surveyId @param {unknown} value @returns {Promise<Outcome>} */
  async send(surveyId, value) {
    this.#transport.checkUrl();
    const survey = await this.#surveys.get(surveyId);
    if (!survey) return "unreachable";
    // Before the round is asked for: a refusal after that would show the collector a silence.
    const answer = await this.#answer(survey, value).finally(() => this.#slots.ended);
    const { every } = survey;
    const round = every ? roundAt(every, now()) : await this.#transport.openRound(surveyId);
    if (round === undefined) return "unreachable";

    const entered = await this.#enter(survey, round, answer);
    if (entered === "budget-spent" || entered === "too-soon") return entered;
    const look = () => this.#change((diary) => this.#due(diary, survey, round));
    let due = await look();
    // If no try succeeds, the report may have been sent or discarded meanwhile.
    if (typeof due !== "string") due = (await this.#deliver(due)) ?? (await look());
    if (typeof due !== "string") return "pending";
    // Another program may have uploaded the report that this call made.
    return due === "already-sent" && entered === "recorded" ? "sent" : due;
  }

  /** @param {{enabled: boolean}} driver while it is off, nothing is uploaded @param {(message: string) => unknown} log */
  [DRIVE](driver, log) {
    this.#driver = driver;
    this.#log = log;
    return {
      sendSoon: this.#sendSoon,
      /** Drops the reports of this survey's versions, and no others. @param {Survey} survey */
      discard: (survey) =>
        this.#discard((waiting, diary) =>
          versionsOf(diary, survey).includes(diary.surveys[waiting.survey]),
        ),
      /** @param {Survey} survey @param {number} round @param {unknown} value */
      record: async (survey, round, value) =>
        this.#enter(survey, round, await this.#answer(survey, value)),
    };
  }

  /** @param {(waiting: Waiting, diary: Diary) => unknown} chosen */
  #discard(chosen) {
    return this.#change((diary) => {
      const dropped = giveUp(diary, (waiting) => chosen(waiting, diary));
      announceDiscards(dropped);
      return dropped.length;
    });
  }

  /** @template T @param {(diary: Diary) => T | Promise<T>} step */
  async #change(step) {
    listenForDiscards();
    const { result, diary } = await transact(this.#ledger, step);
    this.#waiting = diary.outbox.filter((waiting) => this.#rules.maySend(waiting));
    return result;
  }

  /**
   * A fresh report. One that is not saved is never seen, and so costs nothing. A refusal is held
   * back if the round may be one that has its report already.
   * @param {Survey} survey @param {unknown} value @returns {Promise<Answer>}
   */
  async #answer(survey, value) {
    try {
      return this.#slots.run(() => {
        const settled = survey.settle(value);
        const meaning = survey.meaning(settled);
        return {
          report: survey.randomize(settled, undefined, meaning),
          meaning: JSON.stringify(meaning),
          key: hex(secure(16)),
        };
      }, !!this.#driver);
    } catch (refusal) {
      const hasReported = await this.#change((diary) => diary.surveys[survey.id]);
      if (hasReported && refusal instanceof HushcountError) return refusal;
      throw refusal;
    }
  }

  /** @param {Survey} survey @param {number} round @param {Answer} answer */
  async #enter(survey, round, answer) {
    let costsAgain;
    const outcome = await this.#change((diary) => {
      const versions = versionsOf(diary, survey);
      const isAnswered = versions.some((history) => hasAnswered(history, round));
      if (this.#driver && isAnswered) return "already-recorded";
      costsAgain =
        survey.remember && !diary.surveys[survey.id] && versions.some(({ last }) => last);
      return this.#rules.enter(diary, survey, round, answer, now());
    });
    if (costsAgain && outcome === "recorded") {
      this.#onWarning("this survey has `remember` and a new version: each answer costs ε again");
    }
    return outcome;
  }

  /**
   * The report that `send` uploads in a round that takes no other, or why there is none.
   * @param {Diary} diary @param {Survey} survey @param {number} round @returns {Waiting | Outcome}
   */
  #due(diary, { id, every }, round) {
    /** @param {Outcome} outcome @param {string | null} problem */
    const because = (outcome, problem) => {
      this.#transport.lastError = problem;
      return outcome;
    };
    const latest = latestRound(diary, id);
    if (!every && round < latest) {
      return because("closed", `the collector went back from round ${latest} to round ${round}`);
    }
    const waiting = diary.outbox.find((each) => each.survey === id && each.round === round);
    if (!waiting) {
      const isClosed = diary.surveys[id]?.closed.includes(round);
      return isClosed ? because("closed", closedRound(round)) : because("already-sent", null);
    }
    waiting.url ??= this.#transport.url;
    if (this.#rules.maySend(waiting)) return waiting;
    return waiting.url === this.#transport.url
      ? because("closed", "the report waits for another `key` option")
      : because("pending", "the report waits for another url");
  }

  /** @param {Errand} errand */
  async #flush(errand) {
    await this.#change((diary) => expire(diary, now()));
    let problem = null;
    for (const waiting of this.#waiting ?? []) {
      await this.#slots.ended;
      if (!(await this.#stillWaits(waiting))) continue;
      try {
        const state = await this.#deliver(waiting, errand);
        if (!state) break;
        problem ??= this.lastError;
      } catch (error) {
        const { status, message } = /** @type {Refusal} */ (error);
        if (!status) throw error;
        problem = message; // such as a round that has not begun there
      }
    }
    this.#transport.lastError ??= problem;
    return this.#waiting?.length;
  }

  /** A hidden page may end at any moment. Unless it is going just now, the ledger gets a short try. */
  async #leaveIfHidden() {
    const type = globalThis.event?.type;
    if (type !== "pagehide") {
      if (!globalThis.document?.hidden) return;
      if (type !== "visibilitychange") {
        await within(
          FIRST_READ,
          this.#change(() => {}),
        );
      }
    }
    await Promise.all(this.#leave());
  }

  /** A page that leaves gets no answer from its ledger, so this uploads what is known to be saved. */
  #leave() {
    if (this.#parted === this.#waiting || this.#driver?.enabled === false) return [];
    this.#parted = this.#waiting;
    this.#slots.waitOut();
    const due = (this.#waiting ?? []).filter(
      (waiting) => !isExpired(waiting, now()) && !discarded.has(waiting.key),
    );
    return due.map((waiting) => this.#deliver(waiting, { attempts: 1 }).catch(() => {}));
  }

  /** Another program may have sent or discarded it. @param {Waiting} waiting */
  #stillWaits({ key }) {
    return this.#change(
      (diary) => this.#driver?.enabled !== false && diary.outbox.some((each) => each.key === key),
    );
  }

  /** @param {Waiting} waiting @param {Errand} [errand] */
  async #deliver(waiting, errand) {
    const isWanted = () => this.#stillWaits(waiting);
    const drop = () => this.#change((diary) => giveUp(diary, ({ key }) => key === waiting.key));
    try {
      const state = await this.#transport.upload(waiting, { ...errand, isWanted });
      this.#log?.(`round ${waiting.round}: ${waiting.body} ${state ?? this.lastError}`);
      if (state === "sent") await this.#change((diary) => acknowledge(diary, waiting));
      if (state === "closed") {
        this.#transport.lastError = closedRound(waiting.round);
        await drop();
      }
      return state;
    } catch (error) {
      // Both clocks put its round far ahead. To keep it would repeat its key for years.
      const isEarly = waiting.lifetime && now() < waiting.lifetime[0];
      if (isEarly && /** @type {Refusal} */ (error).status === 404) await drop();
      throw error;
    }
  }
}
