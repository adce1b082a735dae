// All that a device keeps, as one small document. It never holds a value.
import { check, DAMAGED } from "./errors.js";
import { LENGTHS } from "./schedule.js";

/** @typedef {Record<string, number>} Costs how many reports of each ε */
/**
 * @typedef {object} Waiting
 * @property {string | null} url null for a migrated report, until `send` takes it
 * @property {string} survey
 * @property {number} round
 * @property {string} key
 * @property {string} body
 * @property {number[] | null} [lifetime]
 */
/**
 * @typedef {object} History
 * @property {string | null} [name]
 * @property {number[][]} runs the rounds that were answered, as [first, last]
 * @property {number[]} stamps of the last report; none if its time is unknown
 * @property {Record<string, any>} memory reports, by the salted hash of their answer
 * @property {string | null} last the hash of the remembered report that was sent last
 * @property {number[]} closed the last rounds whose report left the outbox unacknowledged
 */
/**
 * @typedef {object} Diary
 * @property {number} version
 * @property {string} salt
 * @property {Costs} spent
 * @property {Costs} undated the migrated part of `spent` that is not among the charges yet
 * @property {{epsilon: number, stamps: number[]}[]} charges
 * @property {Record<string, History>} surveys
 * @property {Waiting[]} outbox
 * @property {string[]} adopted what was taken in from a folder named `~`
 */

const MOST_STAMPS = 4;

/** @returns {Diary} */
export const newDiary = () => ({
  version: 2,
  salt: "", // drawn when it is first needed
  spent: {},
  undated: {},
  charges: [],
  surveys: {},
  outbox: [],
  adopted: [],
});

/** Anything that would be misread could become a fresh budget, or a second report. @param {Diary} diary */
export function checkDiary({ spent, undated, charges, surveys, outbox }) {
  /** @param {number[]} numbers */
  const areNumbers = (numbers) => numbers.every(Number.isFinite);
  const costs = [spent, undated].flatMap(Object.entries);
  const isWhole =
    costs.every(([epsilon, reports]) => Number(epsilon) > 0 && reports > 0) &&
    charges.every(({ epsilon, stamps }) => epsilon > 0 && stamps.length && areNumbers(stamps)) &&
    Object.values(surveys).every(
      ({ runs, stamps, closed, memory, last }) =>
        areNumbers([...runs.flat(), ...stamps, ...closed]) && (!last || last in memory),
    ) &&
    outbox.every(({ survey, key, body }) => surveys[survey] && key && body);
  check(isWhole, DAMAGED);
}

/**
 * An event's stamps are what the clock read then, and whenever the event was found to lie in the
 * future. Its age runs from the latest that has passed. So a clock that is set back starts the wait
 * again, one that is put right resumes the old wait, and no wait is endless.
 * @param {number[]} stamps @param {number} now
 */
export function age(stamps, now) {
  if (stamps[0] > now) {
    stamps.unshift(now);
    stamps.splice(MOST_STAMPS);
  }
  return now - Math.max(...stamps.filter((stamp) => stamp <= now));
}

/** A new event is never older than the previous one, on any clock. @param {number[]} previous @param {number} now */
export const stamped = (previous, now) =>
  [now, ...previous.filter((stamp) => stamp > now)].slice(0, MOST_STAMPS);

/** @param {Costs} costs @param {number} epsilon */
export function count(costs, epsilon) {
  costs[epsilon] = (costs[epsilon] ?? 0) + 1;
}

/** @param {Diary} diary @param {number} epsilon @param {number} now */
function stamp({ charges }, epsilon, now) {
  const KEPT_CHARGES = 256; // beyond those that still count, in case the clock that aged them was wrong
  charges.push({ epsilon, stamps: stamped(charges.at(-1)?.stamps ?? [], now) });
  while (charges.length > KEPT_CHARGES && age(charges[0].stamps, now) >= LENGTHS.month)
    charges.shift();
}

/** @param {Diary} diary @param {number} epsilon @param {number} now */
export function charge(diary, epsilon, now) {
  count(diary.spent, epsilon);
  stamp(diary, epsilon, now);
}

/** A charge with no time counts from now. @param {Diary} diary @param {number} seconds @param {number} now */
export function recent(diary, seconds, now) {
  for (const [epsilon, reports] of Object.entries(diary.undated)) {
    for (let done = 0; done < reports; done++) stamp(diary, Number(epsilon), now);
  }
  diary.undated = {};
  /** @type {Costs} */
  const costs = {};
  for (const { epsilon, stamps } of diary.charges) {
    if (age(stamps, now) < seconds) count(costs, epsilon);
  }
  return costs;
}

/** @param {Diary} diary @param {string} id */
export function historyOf({ surveys }, id) {
  surveys[id] ??= { runs: [], stamps: [], memory: {}, last: null, closed: [] };
  return surveys[id];
}

/** The histories of a survey's versions, which share its name. @param {Diary} diary @param {{id: string, name?: string | null}} survey */
export const versionsOf = ({ surveys }, { id, name }) =>
  Object.values(surveys).filter((each) => each === surveys[id] || (name && each.name === name));

/** 0 if it has no report. @param {Diary} diary @param {string} id */
export const latestRound = ({ surveys }, id) => surveys[id]?.runs.at(-1)?.[1] ?? 0;

/** @param {History} history @param {number} round */
export const hasAnswered = ({ runs }, round) =>
  runs.some(([first, last]) => first <= round && round <= last);

/** @param {History} history @param {number} round */
export function addRound({ runs }, round, lastRound = round) {
  const MOST_RUNS = 64;
  runs.push([round, lastRound]);
  runs.sort(([a], [b]) => a - b);
  // Close the smallest gap. A round in it then counts as answered, which errs on the safe side.
  while (runs.length > 1) {
    const gaps = runs.slice(1).map(([first], place) => first - runs[place][1]);
    const least = Math.min(...gaps);
    if (least > 1 && runs.length <= MOST_RUNS) break;
    const place = gaps.indexOf(least);
    const [[, last]] = runs.splice(place + 1, 1);
    runs[place][1] = Math.max(runs[place][1], last);
  }
}

/** @param {History} history @param {number} round */
export function noteClosed(history, round) {
  const KEPT_CLOSED = 8;
  history.closed = [...history.closed, round].slice(-KEPT_CLOSED);
}

/** Drops waiting reports unacknowledged, and gives them. @param {Diary} diary @param {(waiting: Waiting) => unknown} chosen */
export function giveUp(diary, chosen) {
  const dropped = diary.outbox.filter(chosen);
  for (const { survey, round } of dropped) noteClosed(diary.surveys[survey], round);
  diary.outbox = diary.outbox.filter((waiting) => !chosen(waiting));
  return dropped;
}

/** @param {Diary} diary @param {Waiting} sent */
export function acknowledge(diary, { survey, round, key }) {
  diary.outbox = diary.outbox.filter((waiting) => waiting.key !== key);
  const history = diary.surveys[survey]; // unless the record was cleared meanwhile
  if (history) history.closed = history.closed.filter((closed) => closed !== round);
}

/** Never for being early: the clock may be in the past. @param {Waiting} waiting @param {number} now */
export const isExpired = ({ lifetime }, now) => lifetime && now >= lifetime[1];

/** @param {Diary} diary @param {number} now */
export const expire = (diary, now) => giveUp(diary, (waiting) => isExpired(waiting, now));
