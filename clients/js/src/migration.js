// From a ledger of version 1: an entry for each report of a plain survey, and one for all others.
import { addRound, count, giveUp, hasAnswered, historyOf, newDiary, noteClosed } from "./diary.js";

/** @import { Entry } from "../index.js" */
/** @import { Diary } from "./diary.js" */

/** A damaged entry gives a diary that `checkDiary` refuses. @param {Entry[]} entries @returns {Diary} */
export function migrate(entries) {
  const first = entries.find((entry) => entry.survey === "diary");
  // `noted` counts the plain reports that have a stamp among the charges.
  const { noted, ...stored } = first ? JSON.parse(first.body) : newDiary();
  /** @type {Diary} */
  const diary = { ...stored, version: 2, undated: {}, adopted: [] };
  for (const history of Object.values(diary.surveys)) {
    history.last = Object.keys(history.memory).at(-1) ?? null;
    history.closed = [];
  }

  const reports = entries.filter((entry) => entry !== first).sort((a, b) => a.round - b.round);
  for (const { survey, round, epsilon, key, body, state, made, doubted } of reports) {
    count(diary.spent, epsilon);
    if (noted?.[epsilon] > 0) noted[epsilon]--;
    else count(diary.undated, epsilon);
    const history = historyOf(diary, survey);
    if (hasAnswered(history, round)) continue; // adopted from another folder, and never to be sent
    addRound(history, round);
    history.stamps = [doubted, made].filter((time) => typeof time === "number");
    if (state === "closed") noteClosed(history, round);
    giveUp(diary, (waiting) => waiting.survey === survey); // only the latest round may wait
    if (state === "pending") diary.outbox.push({ url: null, survey, round, key, body });
  }
  return diary;
}
