// How a value becomes an item, or a string a bucket.
import { check, whole } from "./errors.js";

const EDGES = /^[\p{White_Space}\ufeff]+|[\p{White_Space}\ufeff]+$/gu;

/** @type {(text: string) => string} */
const normal = (text) => text.replace(EDGES, "").normalize("NFC");

/** @type {(text: string) => string} */
const loose = (text) =>
  /^(-?\d+)\.0+$/.exec(text)?.[1] ?? text.toUpperCase().toLowerCase().normalize("NFC");

/** @type {(labels: string[]) => (text: string) => number} */
function lookup(labels) {
  const exact = new Map(labels.map((label, item) => [normal(label), item]));
  const fits = new Map();
  for (const [label, item] of exact) fits.set(loose(label), fits.has(loose(label)) ? -1 : item);
  return (text) => exact.get(text) ?? fits.get(loose(text)) ?? -1;
}

/** A list of labels, or a range. @param {any} domain */
export function listed({ type, size, labels, other }) {
  const range = type === "range";
  check(range || type === "labels" || type === "integers", `there is no domain type ${type}`);
  check(
    range || labels?.every?.((/** @type {unknown} */ x) => typeof x === "string"),
    "the labels must be strings",
  );
  const count = whole("the number of labels", range ? size : labels.length, 1, 2 ** 28);
  const find = range
    ? (/** @type {string} */ text) =>
        /^(0|[1-9]\d*)$/.test(loose(text)) && +text < count ? +text : -1
    : lookup(labels);
  return {
    k: count + (other === true ? 1 : 0),
    item(/** @type {unknown} */ value) {
      const given = ["string", "number", "boolean"].includes(typeof value) && !Number.isNaN(value);
      check(given, "a value must be text, a number or a boolean");
      const item = find(normal(String(value)));
      check(item >= 0 || other === true, "the value is not a label of the survey");
      return item < 0 ? count : item;
    },
  };
}

/** Output `index` of SplitMix64. @type {(seed: bigint, index: number) => bigint} */
function word(seed, index) {
  let z = BigInt.asUintN(64, seed + BigInt(index) * 0x9e3779b97f4a7c15n);
  z = BigInt.asUintN(64, (z ^ (z >> 30n)) * 0xbf58476d1ce4e5b9n);
  z = BigInt.asUintN(64, (z ^ (z >> 27n)) * 0x94d049bb133111ebn);
  return z ^ (z >> 31n);
}

/** Any string. @param {number | null} limit @param {number[]} hashes @param {string} id */
export function hashed(limit, hashes, id) {
  const levels = limit === null ? 1 : Math.ceil(whole("discover_bytes", limit, 1, 64) / 2);
  check(
    Array.isArray(hashes) && hashes.length === levels,
    "hashes must have a number for each level",
  );
  // For each group, how many tokens it sees.
  const lengths = hashes.flatMap((count, level) =>
    Array(whole("hashes", count, 1, 1024)).fill(
      limit === null ? Infinity : limit + 1 - 2 * (levels - 1 - level),
    ),
  );
  const encode = (/** @type {string} */ text) => new TextEncoder().encode(text);
  return {
    groups: lengths.length,
    tokens(/** @type {unknown} */ value) {
      check(typeof value === "string", "the value is not a string");
      check(!/\p{Surrogate}/u.test(value), "the value holds a lone surrogate");
      check(encode(value).length <= 4096, "the value is past the limit of 4,096 bytes");
      const bytes = encode(normal(value));
      if (limit === null || bytes.length <= limit) return [...bytes, 255];
      let end = limit;
      while (bytes[end] >> 6 === 2) end--;
      return [...bytes.slice(0, end), 254];
    },
    /** @type {(tokens: number[], group: number, buckets: number) => number} */
    bucket(tokens, group, buckets) {
      const print = tokens
        .slice(0, lengths[group])
        .reduce((f, token) => word(f ^ BigInt(token), 1), 0n);
      const mixed = word(print ^ BigInt(`0x${id.slice(0, 16)}`), group + 1);
      return Number(((mixed >> 32n) * BigInt(buckets)) >> 32n);
    },
  };
}
