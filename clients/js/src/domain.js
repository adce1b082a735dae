// How a value becomes an item, or a string a bucket.
import { check, valid, whole } from "./errors.js";
import { encode, hasText, loose, normal, shortText, tooLong } from "./text.js";

const UNLISTED = -1;

/** The number that a text stands for, if any. With a leading zero it is a code. @param {string} text */
export function numberOf(text) {
  const isNumber =
    /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/.test(text) && Number.isSafeInteger(Math.trunc(+text));
  const truth = ["false", "true"].indexOf(text);
  return isNumber ? +text : truth < 0 ? null : truth;
}

/** A number or a boolean also matches the one label that is equal to it. @param {string[]} labels */
function labelFinder(labels) {
  const exact = new Map(labels.map((label, item) => [normal(label), item]));
  const alike = new Map();
  for (const [label, item] of exact) {
    for (const key of [loose(label), numberOf(label.toLowerCase())]) {
      if (key !== null) alike.set(key, alike.has(key) ? UNLISTED : item);
    }
  }
  return (/** @type {string} */ text, /** @type {boolean} */ isTyped) =>
    exact.get(text) ??
    alike.get(loose(text)) ??
    (isTyped ? alike.get(numberOf(text)) : null) ??
    UNLISTED;
}

/** @param {number} count */
function numberFinder(count) {
  return (/** @type {string} */ text, /** @type {boolean} */ isTyped) => {
    const digits = isTyped ? String(numberOf(text)) : loose(text);
    return /^(0|[1-9]\d*)$/.test(digits) && +digits < count ? +digits : UNLISTED;
  };
}

/** A list of labels, or a range. @param {any} domain */
export function listed({ type, size, labels, other }) {
  const range = type === "range";
  check(
    range || type === "labels" || type === "integers",
    `this client has no domain type ${type}`,
  );
  const allText = Array.isArray(labels) && labels.every((label) => typeof label === "string");
  valid(range || allText, "labels");
  const count = whole("the number of labels", range ? size : labels.length, 1, 2 ** 28);
  const find = range ? numberFinder(count) : labelFinder(labels);
  // Normalising a long run of accents takes quadratic time, and only a label with one could match.
  const hasRuns = !range && labels.some((/** @type {string} */ label) => /\p{M}{16}/u.test(label));
  return {
    k: other === true ? count + 1 : count,
    /** @param {unknown} value */
    item(value) {
      check(hasText(value), "the value must be text, a number or a boolean");
      const text = shortText(value, hasRuns);
      const item = text === undefined ? UNLISTED : find(text, typeof value !== "string");
      if (item !== UNLISTED) return item;
      check(other === true, "the value is not a label of the survey");
      return count;
    },
  };
}

/** Output `index` of SplitMix64. @type {(seed: bigint, index: number) => bigint} */
export function word(seed, index) {
  let z = BigInt.asUintN(64, seed + BigInt(index) * 0x9e3779b97f4a7c15n);
  z = BigInt.asUintN(64, (z ^ (z >> 30n)) * 0xbf58476d1ce4e5b9n);
  z = BigInt.asUintN(64, (z ^ (z >> 27n)) * 0x94d049bb133111ebn);
  return z ^ (z >> 31n);
}

/** For each group, how many tokens it sees. @param {number | null} limit @param {number[]} hashes */
function groupLengths(limit, hashes) {
  const levels = limit === null ? 1 : Math.ceil(whole("discover_bytes", limit, 1, 64) / 2);
  valid(Array.isArray(hashes) && hashes.length === levels, "hashes");
  return hashes.flatMap((count, level) => {
    const levelsAfter = levels - 1 - level;
    const length = limit === null ? Infinity : limit + 1 - 2 * levelsAfter;
    return Array(whole("hashes", count, 1, 1024)).fill(length);
  });
}

/** @param {number} byte */
const continuesCharacter = (byte) => byte >> 6 === 0b10;

/** Any string. @param {number | null} limit @param {number[]} hashes @param {string} id */
export function hashed(limit, hashes, id) {
  // The last token of a whole string, and of one that was cut. Neither occurs in UTF-8.
  const END = 255;
  const CUT = 254;
  const lengths = groupLengths(limit, hashes);
  const key = BigInt(`0x${id.slice(0, 16)}`);
  return {
    groups: lengths.length,
    /** @param {unknown} value */
    tokens(value) {
      check(typeof value === "string", "the value is not a string");
      check(!tooLong(value), "the value is past 4,096 bytes");
      check(!/\p{Surrogate}/u.test(value), "the value holds a lone surrogate");
      const bytes = encode(normal(value));
      if (limit === null || bytes.length <= limit) return [...bytes, END];
      let end = limit;
      while (continuesCharacter(bytes[end])) end--;
      return [...bytes.slice(0, end), CUT];
    },
    /** @type {(tokens: number[], group: number, buckets: number) => number} */
    bucket(tokens, group, buckets) {
      let fingerprint = 0n;
      for (const token of tokens.slice(0, lengths[group])) {
        fingerprint = word(fingerprint ^ BigInt(token), 1);
      }
      const mixed = word(fingerprint ^ key, group + 1);
      return Number(((mixed >> 32n) * BigInt(buckets)) >> 32n);
    },
  };
}
