// Whether a report may be made, for every kind of survey. The Python client follows the same rules.
import { fits } from "./budget.js";
import {
  addRound,
  age,
  charge,
  expire,
  giveUp,
  hasAnswered,
  historyOf,
  latestRound,
  recent,
  stamped,
} from "./diary.js";
import { HushcountError } from "./errors.js";
import { hex, secure } from "./randomness.js";
import { LENGTHS, lifetime } from "./schedule.js";
import { seal } from "./sealing.js";
import { sha256 } from "./survey.js";

/** @import { Recorded, Report, Survey } from "../index.js" */
/** @import { Diary, Waiting } from "./diary.js" */
/** @typedef {{report: Report, meaning: string, key: string} | HushcountError} Answer */

export class Rules {
  /** @param {{url: string, budget: number, per?: string, minInterval: number, key?: string}} settings */
  constructor(settings) {
    this.settings = settings;
  }

  /**
   * Other apps may share the outbox. And a device with a key sends no plain report, even one that
   * it saved before it had the key.
   * @param {Waiting} waiting
   */
  maySend({ url, body }) {
    const isSealed = body.includes("sealed");
    return url === this.settings.url && isSealed === (this.settings.key !== undefined);
  }

  /**
   * Puts the round's report in the outbox, if it may have one.
   * @param {Diary} diary @param {Survey} survey @param {number} round @param {Answer} answer
   * @param {number} now @returns {Promise<Recorded>}
   */
  async enter(diary, survey, round, answer, now) {
    const { id, epsilon, every } = survey;
    const { url, budget, per, minInterval } = this.settings;
    expire(diary, now);
    if (!every) {
      if (round < latestRound(diary, id)) return "already-recorded"; // a device never goes back
      // If an earlier round were announced again, its key would identify this device.
      giveUp(diary, (waiting) => waiting.survey === id && waiting.round < round);
    }
    const before = diary.surveys[id];
    if (before && hasAnswered(before, round)) return "already-recorded";
    if (before && minInterval) {
      before.stamps[0] ??= now; // if the last report's time is unknown
      if (age(before.stamps, now) < minInterval) return "too-soon";
    }
    const counted = per ? recent(diary, LENGTHS[per], now) : diary.spent;
    const isAffordable = fits(counted, epsilon, budget);
    // Decided without the value: a silence for new answers alone would show when it changed.
    if (!isAffordable && !before?.last) return "budget-spent";
    if (answer instanceof HushcountError) throw answer;

    const history = historyOf(diary, id);
    let { report } = answer;
    let isNew = true;
    if (survey.remember) {
      diary.salt ||= hex(secure(16));
      const hash = (await sha256(`${diary.salt} ${id} ${answer.meaning}`)).slice(0, 32);
      isNew = isAffordable && !(hash in history.memory);
      if (isNew) history.memory[hash] = report;
      if (hash in history.memory) history.last = hash;
      report = history.memory[String(history.last)];
    }
    if (isNew) charge(diary, epsilon, now);
    history.name = survey.name;
    history.stamps = stamped(history.stamps, now);
    addRound(history, round);
    diary.outbox.push({
      url,
      survey: id,
      round,
      key: answer.key,
      body: await this.#body(survey, round, report),
      lifetime: every ? lifetime(every, round) : null,
    });
    return "recorded";
  }

  /** @param {Survey} survey @param {number} round @param {Report} report */
  async #body(survey, round, report) {
    const { key } = this.settings;
    if (key === undefined) return JSON.stringify({ reports: [report] });
    return JSON.stringify({ sealed: await seal(key, survey.id, round, survey.bits(report)) });
  }
}
