// The diary in a ledger, whoever wrote that. Every change is a compare-and-swap.
//
// A ledger is a list. First come the entries of version 1, if any. Then comes a fence, which makes
// older clients refuse the ledger, and then the diary's revisions, of which the last one counts.
// `add` fails if its place is taken, so of all who read one revision, only one saves the next.
import { checkDiary } from "./diary.js";
import { check, DAMAGED, failure } from "./errors.js";
import { migrate } from "./migration.js";
import { hex, secure } from "./randomness.js";
import { sleep } from "./time.js";

/** @import { Entry, Ledger } from "../index.js" */
/** @import { Diary } from "./diary.js" */

// What an entry of version 2 is, in its field `survey`. Its `round` is its place in the list.
const FENCE = "fence";
export const REVISION = "revision";
const EMPTIED = "emptied";

/** With the fields of version 1, which an app's table may require. @returns {Entry} */
export const entryOf = (/** @type {string} */ kind, /** @type {number} */ place, body = "") => ({
  version: 2,
  survey: kind,
  round: place,
  epsilon: 0,
  key: `${place}`,
  body,
  state: "sent",
});

/** @param {Entry[]} entries @returns {Diary} */
export function diaryIn(entries) {
  const last = entries.at(-1);
  try {
    const older = entries.filter(({ survey }) => survey !== FENCE);
    check(
      older.every(({ survey }) => survey),
      DAMAGED,
    );
    const diary = last?.survey === REVISION ? JSON.parse(last.body) : migrate(older);
    check(
      diary.version === 2 && !(last && last.version > 2),
      "the ledger has a newer version; upgrade this client",
    );
    checkDiary(diary);
    return diary;
  } catch (error) {
    throw failure(DAMAGED, error);
  }
}

/** @param {Ledger} ledger @param {Entry[]} entries */
async function dropRevisions(ledger, entries) {
  for (const { survey, round: place } of entries) {
    if (survey !== REVISION) continue;
    await (ledger.remove ? ledger.remove(place) : ledger.replace(place, entryOf(EMPTIED, place)));
  }
}

/**
 * Whether the revision counts. One that took a place freed by `remove` does not, and no later one
 * descends from it. To show descent, a key is a random mark and those of the three revisions before.
 * @param {Ledger} ledger @param {Entry} last @param {string} body
 */
async function addRevision(ledger, last, body) {
  const place = Number(last.round) + 1;
  const mark = hex(secure(4));
  const key = (mark + last.key).slice(0, 32);
  if (!(await ledger.add(place, { ...entryOf(REVISION, place, body), key }))) return false;
  if (!ledger.remove) return true;
  const latest = (await ledger.read()).at(-1);
  return latest?.key.includes(mark);
}

/** @template T @param {Ledger} ledger @param {(diary: Diary) => T | Promise<T>} step */
async function applyStep(ledger, step) {
  const MOST_STALLS = 10;
  let lastPlace = -1;
  for (let stalls = 0; stalls < MOST_STALLS; ) {
    const entries = await ledger.read();
    const last = entries.at(-1);
    const isFenced = last?.version === 2;
    const place = isFenced ? Number(last.round) + 1 : entries.length;
    // If the list does not grow between tries, it has a gap.
    if (place === lastPlace) {
      stalls++;
      await sleep(0.1);
    }
    lastPlace = place;
    if (last?.survey === EMPTIED) continue; // it was read while another program wrote

    const diary = diaryIn(entries);
    const before = JSON.stringify(diary);
    const result = await step(diary);
    const body = JSON.stringify(diary);
    if (body === before) return { result, diary };
    if (!isFenced) {
      // Then read again, for what an older client saved until the fence stood.
      await ledger.add(place, entryOf(FENCE, place));
    } else if (await addRevision(ledger, last, body)) {
      await dropRevisions(ledger, entries).catch(() => {}); // the next change tries again
      return { result, diary };
    }
  }
  throw failure(DAMAGED, "an entry is missing");
}

/** Calls take turns, which keeps their order. @typedef {{last: Promise<unknown>}} Queue */

/** @type {WeakMap<Ledger, Queue>} */
const ownQueues = new WeakMap();
/** An app's ledger may have no atomic `add`, and two of them may be one store. @type {Queue} */
const sharedQueue = { last: Promise.resolve() };

/** Marks a ledger whose `add` is known to be atomic, so that it waits for no other. @param {Ledger} ledger */
export function lockFree(ledger) {
  ownQueues.set(ledger, { last: Promise.resolve() });
  return ledger;
}

/**
 * Runs `step` on the diary and saves what it changes. If another program saved first, it runs again.
 * @template T @param {Ledger} ledger @param {(diary: Diary) => T | Promise<T>} step
 * @returns {Promise<{result: T, diary: Diary}>}
 */
export function transact(ledger, step) {
  const work = () => applyStep(ledger, step);
  const queue = ownQueues.get(ledger) ?? sharedQueue;
  const locks = queue === sharedQueue ? globalThis.navigator?.locks : undefined;
  const alone = () => ledger.exclusive?.(work) ?? locks?.request("hushcount", work) ?? work();
  const done = queue.last.then(alone);
  queue.last = done.catch(() => {});
  return done.catch((error) => {
    throw failure("cannot use the device's ledger", error);
  });
}
