// The true values that `Metrics` holds for open rounds, and how those of several programs merge.
//
// A merge gives the same in any order, and however often it is repeated. So there is no lock: a
// program merges all the copies that it finds, saves that under a fresh name, and removes them.
import { listed, numberOf } from "./domain.js";
import { check } from "./errors.js";
import { isCollection } from "./questions.js";
import { below, secure } from "./randomness.js";
import { MAX_BYTES } from "./text.js";

/**
 * A stamp, and parts. A higher stamp replaces the parts: `set` takes the time for one, and `observe`
 * draws its fraction at random. Under one stamp, each part keeps its highest number. A count's parts
 * are each program's own sum. Other parts are named by `=` and a value, so never `__proto__`.
 * @typedef {[number, Record<string, number>]} Cell
 */
/** Cells by kind and name, or null once the round has its report. @typedef {Record<string, Cell> | null} Cells */
/** @typedef {Record<string, Cells>} Held by round */

/** @param {Held} held @param {Held} other */
export function merge(held, other) {
  for (const [round, cells] of Object.entries(other)) {
    if (held[round] === null) continue;
    const own = held[round] ?? {};
    held[round] = cells && own;
    for (const [key, [stamp, parts]] of Object.entries(cells ?? {})) {
      if (!own[key] || own[key][0] < stamp) own[key] = [stamp, {}];
      const [ownStamp, ownParts] = own[key];
      for (const [part, number] of Object.entries(parts)) {
        if (ownStamp === stamp && number > (ownParts[part] ?? 0)) ownParts[part] = +number;
      }
    }
  }
}

/** A copy that is damaged, or half written, is left out. @param {string[]} copies */
export function merged(copies) {
  /** @type {Held} */
  const held = {};
  for (const copy of copies) {
    try {
      merge(held, JSON.parse(copy));
    } catch {
      // The next save removes it.
    }
  }
  return held;
}

/** The method that a question takes beside `set`. @param {any} domain */
function kindOf({ type, edges }) {
  if (type === "several") return "add";
  if (type === "count") return "increment";
  return type === "mean" || edges ? "observe" : "set";
}

/** One question of the survey. No message quotes a value. @param {any} domain */
export function metricOf(domain) {
  // Past this many, a set takes no unlisted label, and a count no run, which its report would clip.
  const SPARE_PARTS = 1000;
  const kind = kindOf(domain);
  const labels = domain.of ?? domain;
  /** @type {any} */
  const list = (kind === "set" || kind === "add") && listed({ ...labels, other: true });
  check(kind !== "set" || domain.other, `"${domain.name}": make it with other=True`);
  const onlyWords = labels.labels?.every(
    (/** @type {string} */ label) => numberOf(label.toLowerCase()) === null,
  );

  /** As the survey spells it, or "" if it is not listed. @param {unknown} value */
  function labelOf(value) {
    const item = list.item(value);
    return item < list.k - 1 ? `${labels.labels?.[item] ?? item}` : "";
  }

  const key = `${kind} ${domain.name}`;
  return {
    /**
     * What to merge for a call, unless it is outranked. A wrong call throws.
     * @param {Cells | undefined} cells what is held @param {string} method @param {any} value
     * @param {string} writer this program's part of a count @returns {Cells}
     */
    change(cells, method, value, writer) {
      check(method === "set" || method === kind, `use ${kind}`);
      let [stamp, before] = cells?.[key] ?? [0, {}];
      if (method === "set") {
        stamp = Math.max(Date.now(), stamp + 0.001);
        before = {};
      }
      /** @type {Cell[1]} */
      const parts = {};
      const hasRoom = () => Object.keys(before).length < SPARE_PARTS + (domain.most ?? 0);
      if (kind === "increment") {
        check(Number.isInteger(value) && value >= 0, "the value is not a whole number from 0");
        if (before[writer] || hasRoom()) parts[writer] = (before[writer] ?? 0) + value;
      } else if (kind === "observe") {
        check(Number.isFinite(value), "the value is not a number");
        if (method === kind) {
          const drawn = Math.floor(stamp) + below(secure, 2 ** 30) / 2 ** 30;
          if (drawn < stamp) return null;
          stamp = drawn;
        }
        parts[`=${value}`] = 1;
      } else {
        check(method === kind || isCollection(value), "the value must be a list of labels");
        for (const each of method === kind ? [value] : value) {
          const label = labelOf(each);
          const mayBeOther = labels.other && (!onlyWords || typeof each === "string");
          check(label || mayBeOther, "the value is not a label of the survey");
          // An unlisted one keeps its text, since an upgrade may list it.
          if (label || hasRoom()) parts[`=${label || `${each}`.slice(0, MAX_BYTES)}`] = 1;
        }
      }
      return { [key]: [stamp, parts] };
    },

    /** @param {Cells | undefined} cells @param {boolean} [isForReport] */
    read(cells, isForReport) {
      const parts = cells?.[key]?.[1];
      if (!parts) return undefined;
      if (kind === "increment") return Object.values(parts).reduce((sum, own) => sum + own, 0);
      const texts = Object.keys(parts).map((part) => part.slice(1));
      if (kind === "observe") return +texts[0];
      if (kind === "set") return texts[0];
      if (!isForReport) return texts.sort();
      // Unlisted texts count as one, so that they crowd out no label.
      return new Set(texts.map(labelOf).filter((label) => label || labels.other));
    },
  };
}
