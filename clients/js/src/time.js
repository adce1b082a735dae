export const FIRST_READ = 0.1; // seconds that even `flush(0)` may need to count the reports
const SLOT = 0.1; // seconds; many times what any value takes to randomise
// The background waits between half of these and all of them, in seconds.
const FIRST_WAIT = 0.5; // so that a visit of one second delivers
const SECOND_WAIT = 5;
const LONGEST_WAIT = 3600;
// `Metrics`, in seconds.
export const SAVE_AFTER = 0.2; // a call
export const SETTLING = 2; // after a round's end, for other programs to save their last calls
export const PAD = 0.2; // from a step's start to an upload; many times what any values take
export const STEP_EVERY = 30; // to twice that
const LONGEST_TIMER = 2e9; // milliseconds; one of 2^31 fires at once

/** @param {number} seconds */
export const milliseconds = (seconds) => Math.min(Math.ceil(1000 * seconds), LONGEST_TIMER);

/** @param {number} seconds @param {boolean} [isBackground] if so, it keeps no program alive */
export function sleep(seconds, isBackground) {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds(seconds));
    if (isBackground) timer.unref?.();
  });
}

/** Undefined if the work takes longer. @template T @param {number} seconds @param {Promise<T>} work @returns {Promise<T | undefined>} */
export function within(seconds, work) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds(seconds));
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export const now = () => Date.now() / 1000;

/** Seconds on a clock that nobody sets. */
export const elapsed = () => performance.now() / 1000;

/** The network waits for a whole number of slots, since the collector can time two requests. */
export class Slots {
  /** @type {Promise<unknown> | undefined} */
  ended;
  #end = 0;

  /** @template T @param {() => T} work @param {boolean} isBackground if so, it keeps no program alive */
  run(work, isBackground) {
    const start = elapsed();
    const firstSlot = sleep(SLOT, isBackground);
    try {
      return work();
    } finally {
      const slots = Math.floor((elapsed() - start) / SLOT) + 1;
      this.#end = start + slots * SLOT;
      this.ended = slots === 1 ? firstSlot : sleep(this.#end - elapsed(), isBackground);
    }
  }

  /** For a page that is leaving, in which no timer fires any more. */
  waitOut() {
    while (elapsed() < this.#end);
  }
}

/**
 * Sends what is waiting, on timers that never keep a program from ending.
 * @param {() => Promise<unknown>} flush @param {() => unknown} leave called as a page leaves
 */
export function inBackground(flush, leave) {
  /** @type {any} */
  let timer;
  /** Each survey's round, when it was last recorded. @type {Record<string, number>} */
  const rounds = {};

  /** @param {number} wait */
  function schedule(wait) {
    const work = async () => {
      const left = await flush().catch(() => 0); // the app's next call raises a ledger's fault
      if (timer !== own) return;
      timer = undefined;
      if (left) schedule(Math.min(Math.max(4 * wait, SECOND_WAIT), LONGEST_WAIT));
    };
    clearTimeout(timer);
    const own = setTimeout(work, 500 * wait * (1 + Math.random()));
    own.unref?.();
    timer = own;
  }

  /** A new round goes out soon, but calls within a round hurry no retry. */
  return (/** @type {string} */ id, /** @type {number} */ round) => {
    globalThis.addEventListener?.("pagehide", leave);
    if (timer && rounds[id] === round) return;
    rounds[id] = round;
    schedule(FIRST_WAIT);
  };
}
