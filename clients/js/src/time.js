export const FIRST_READ = 0.1; // seconds that even `flush(0)` may need to count the reports
const SLOT = 0.1; // seconds; many times what any value takes to randomise
// The background waits between half of these and all of them, in seconds.
const FIRST_WAIT = 0.5; // so that a visit of one second delivers
const SECOND_WAIT = 5;
const LONGEST_WAIT = 3600;
const LONGEST_TIMER = 2 ** 31 - 1; // milliseconds; a longer one fires at once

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

  /** @template T @param {() => T} work */
  run(work) {
    const start = elapsed();
    const firstSlot = sleep(SLOT);
    try {
      return work();
    } finally {
      const slots = Math.floor((elapsed() - start) / SLOT) + 1;
      this.#end = start + slots * SLOT;
      this.ended = slots === 1 ? firstSlot : sleep(this.#end - elapsed());
    }
  }

  /** For a page that is leaving, in which no timer fires any more. */
  waitOut() {
    while (elapsed() < this.#end);
  }
}

/** Sends what is waiting, on timers that never keep a program from ending. */
export class Background {
  #flush;
  #leave;
  /** @type {any} */
  #timer;
  /** Each survey's round, when it was last recorded. @type {Record<string, number>} */
  #rounds = {};

  /** @param {() => Promise<unknown>} flush @param {() => unknown} leave called as a page leaves */
  constructor(flush, leave) {
    this.#flush = flush;
    this.#leave = leave;
  }

  /** A new round goes out soon, but calls within a round hurry no retry. @param {string} id @param {number} round */
  start(id, round) {
    globalThis.addEventListener?.("pagehide", this.#leave);
    if (this.#timer && this.#rounds[id] === round) return;
    this.#rounds[id] = round;
    this.#schedule(FIRST_WAIT);
  }

  /** @param {number} wait */
  #schedule(wait) {
    const work = async () => {
      const left = await this.#flush().catch(() => 0); // the app's next call raises a ledger's fault
      if (this.#timer !== timer) return;
      this.#timer = undefined;
      if (left) this.#schedule(Math.min(Math.max(4 * wait, SECOND_WAIT), LONGEST_WAIT));
    };
    clearTimeout(this.#timer);
    const timer = setTimeout(work, 500 * wait * (1 + Math.random()));
    timer.unref?.();
    this.#timer = timer;
  }
}
