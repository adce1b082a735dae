// How a number becomes a bin, a count or a place in a range. Python does the same, to the last bit.
import { check, valid, whole } from "./errors.js";
import { trim } from "./text.js";

export const TICKS = 2 ** 30;
const PLAIN = /^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/;
const MISSING = /^(|na|#?n\/a|nan|null|none|\\n)$/i;

/** NaN if it is missing, and undefined if it is no number. @param {unknown} value */
function asFloat(value) {
  if (value === null || value === undefined) return Number.NaN;
  if (typeof value === "number" || typeof value === "bigint") return Number(value);
  if (typeof value !== "string" || value.length > 400) return undefined;
  const text = trim(value);
  if (MISSING.test(text)) return Number.NaN;
  return PLAIN.test(text) ? Number(text) : undefined;
}

/** @param {unknown} value */
function checked(value) {
  const number = asFloat(value);
  check(number !== undefined, "the value is not a number");
  return number;
}

/** On a device, whatever is no number counts as missing. @param {unknown} value */
const settle = (value) => asFloat(value) ?? Number.NaN;

/** @param {unknown[]} texts */
function rising(texts) {
  const numbers = texts.map((text) => (typeof text === "string" ? settle(text) : Number.NaN));
  const rises = numbers.every(
    (number, i) => Math.abs(number) < 1e150 && !(number <= numbers[i - 1]),
  );
  valid(rises, "bounds");
  return numbers;
}

/** The item after the last bin is that of a missing value. @param {any} domain */
function binned(domain) {
  valid(Array.isArray(domain.edges), "edges");
  const edges = rising(domain.edges);
  const k = whole("the number of bins", edges.length - 1, 2, 2 ** 16);
  /** @param {unknown} value */
  function item(value) {
    const number = checked(value);
    if (Number.isNaN(number)) return k;
    let bin = 0;
    for (let step = 2 ** 15; step >= 1; step /= 2) {
      if (bin + step < k && edges[bin + step] <= number) bin += step;
    }
    return bin;
  }
  return { k, extra: 1, item, settle, hasNumber: true };
}

/** On a device, a fraction goes to the nearest whole number. @param {any} domain */
function wholeBinned(domain) {
  const column = binned(domain);
  return {
    ...column,
    settle: (/** @type {unknown} */ value) => Math.round(settle(value)),
    /** @param {unknown} value */
    item(value) {
      check(!(checked(value) % 1), "the value is not a whole number");
      return column.item(value);
    },
  };
}

/** No answer is 0. @param {any} domain */
function counted(domain) {
  const most = whole("most", domain.most, 1, 2 ** 16 - 1);
  return {
    k: most + 1,
    hasNumber: true,
    settle: (/** @type {unknown} */ value) => Math.floor(Math.max(settle(value) || 0, 0) + 0.5),
    /** @param {unknown} value */
    item(value) {
      const number = checked(value) || 0;
      check(number >= 0 && !(number % 1), "the value is not a whole number from 0");
      return Math.min(number, most);
    },
  };
}

/** The columns of numbers, by type. @type {Map<string, (domain: any) => any>} */
export const NUMBERS = new Map(
  Object.entries({ numbers: binned, whole: wholeBinned, count: counted }),
);

/** A value's place from 0 to TICKS, or undefined if it is missing. @param {any} domain */
export function ticks(domain) {
  const [low, high] = rising([domain.low, domain.high]);
  /** @param {unknown} value */
  function item(value) {
    const number = checked(value);
    if (Number.isNaN(number)) return undefined;
    const share = (Math.min(Math.max(number, low), high) - low) / (high - low);
    return Math.floor(share * TICKS + 0.5);
  }
  return { item, settle };
}
