// Each mechanism says what share of its outputs an item favours, and how to draw a report.
import { check, valid, whole } from "./errors.js";
import { below } from "./randomness.js";

/**
 * @typedef {object} Mechanism
 * @property {number} favoured with `outputs`, the share that an item favours
 * @property {number} outputs
 * @property {(random: import("./randomness.js").Random, item: any) => any} draw
 *   a uniform member of the item's favoured set; for null, of all outputs
 */

const MAX_COUNTERS = 2 ** 29;

/** @param {Iterable<number>} numbers */
export const distinct = (numbers) => [...new Uint32Array(new Set(numbers)).sort()];

/** @type {(number: number, base: number, length: number) => number[]} */
const digits = (number, base, length) =>
  Array.from({ length }, (_, i) => Math.floor(number / base ** i) % base);

/** @type {(entries: number[], base: number) => number} */
const undigits = (entries, base) => entries.reduceRight((high, digit) => high * base + digit, 0);

/**
 * A report's bits, as the wire has them. A subset is its items, or k flags if that is no longer.
 * @param {number} outputs @returns {(report: number | number[]) => string}
 */
export function bitsOf(outputs) {
  const width = (outputs - 1).toString(2).length;
  /** @param {number} number */
  const padded = (number) => number.toString(2).padStart(width, "0");
  return (report) => {
    if (!Array.isArray(report)) return padded(report);
    if (report.length * width < outputs) return report.map(padded).join("");
    const flags = Array(outputs).fill(0);
    for (const item of report) flags[item] = 1;
    return flags.join("");
  };
}

/** @typedef {(a: number, b: number) => number} Operation */

/** a·b modulo m, all up to 2^29. b is split, so that no product passes 2^53. @type {(a: number, b: number, m: number) => number} */
const product = (a, b, m) => (((a * (b >> 15)) % m) * 2 ** 15 + a * (b & 32767)) % m;

/** GF(q). @param {number} q @param {number[]} polynomial */
function field(q, polynomial) {
  let p = 2;
  while (q % p) p = p * p > q ? q : p + 1;
  const e = Math.round(Math.log(q) / Math.log(p));
  check(
    p ** e === q && (e === 1 || q <= 256),
    `q must be a prime, or a prime power up to 256, not ${q}`,
  );
  valid(polynomial?.length === e + 1 && polynomial[e] === 1, "polynomial");
  for (const c of polynomial) whole("polynomial", c, 0, p - 1);

  // An element's digits in base p are a polynomial in x. No arrays are made, as they are slow.
  const tail = undigits(polynomial, p) - q;
  /** a + c·b, for c in GF(p). @type {(a: number, b: number, c: number) => number} */
  const add = (a, b, c) => {
    if (p === 2 || !b) return a ^ (b * (c % 2));
    return ((a + product(b, c, p)) % p) + p * add(Math.floor(a / p), Math.floor(b / p), c);
  };
  /** @type {Operation} */
  const multiply = (a, b) => {
    if (e === 1 || !b) return product(a, b, q);
    const shifted = multiply(a, Math.floor(b / p)) * p;
    // The digit that is shifted out stands for that many of -tail.
    return add(add(shifted % q, tail, p - Math.floor(shifted / q)), a, b % p);
  };
  /** @type {Operation} */
  const power = (a, n) => (n ? multiply(power(multiply(a, a), n >> 1), n & 1 ? a : 1) : 1);
  // Checked now, for every element: a failure that depended on the item would leak it.
  for (let a = 1; e > 1 && a < q; a++) valid(power(a, q - 1) === 1, "polynomial");
  /** The negated dot product of two vectors, each given as the number with those digits. @type {Operation} */
  const minusDot = (u, v) =>
    u && add(minusDot(Math.floor(u / q), Math.floor(v / q)), multiply(u % q, v % q), p - 1);
  /** @type {Operation} */
  const divide = (a, b) => multiply(a, power(b, q - 2));
  return { minusDot, divide };
}

/** From an item's number in its block to its place. @param {any} described @param {number} places */
function spreader({ spread = 1 }, places) {
  whole("spread", spread, 1, places - 1);
  return (/** @type {number} */ number) => product(number, spread, places);
}

/** @type {(described: any, k: number) => Mechanism} */
function projective(described, k) {
  const [q, t, h] = [
    whole("q", described.q, 2, MAX_COUNTERS),
    whole("t", described.t, 2, 29),
    whole("h", described.h, 1, MAX_COUNTERS),
  ];
  /** @type {(m: number) => number} */
  const size = (m) => undigits(Array(m).fill(1), q);
  const [b, s] = [size(t), size(t - 1)];
  valid(k <= h * b && h * b <= MAX_COUNTERS, "space");
  const { minusDot, divide } = field(q, described.polynomial);
  const placeOf = spreader(described, b);

  /** A point's entries, last first. @type {(point: number, length: number) => number[]} */
  const vector = (point, length) => {
    let m = 0;
    while (size(m + 1) <= point) m++;
    return digits(point - size(m) + q ** m, q, length);
  };
  return {
    favoured: s,
    outputs: h * b,
    draw(random, item) {
      if (item === null) return below(random, h * b);
      const v = vector(placeOf(Math.floor(item / h)), t);
      const u = vector(below(random, s), t - 1);
      const place = v.findIndex(Boolean);
      u.splice(place, 0, 0);
      u[place] = divide(minusDot(undigits(u, q), undigits(v, q)), v[place]);
      const m = u.findLastIndex(Boolean);
      return (item % h) * b + size(m) + undigits(u.slice(0, m), q);
    },
  };
}

/** @typedef {(item: number, vector: number) => number} First the entry that makes a report favoured */

/** PI-RAPPOR. @type {(described: any, k: number) => Mechanism & {first: First}} */
export function linearHash(described, k) {
  const q = whole("q", described.q, 2, MAX_COUNTERS);
  const t = whole("t", described.t, 1, 28);
  const vectors = undigits([...Array(t).fill(0), 1], q);
  valid(k <= vectors && vectors <= MAX_COUNTERS, "space");
  check(Number.isSafeInteger(q * vectors), "this client has no reports past 2^53");
  const { minusDot } = field(q, described.polynomial);
  const placeOf = spreader(described, vectors);
  /** @type {First} */
  const first = (item, a) => minusDot(a, placeOf(item));
  return {
    first,
    favoured: vectors,
    outputs: q * vectors,
    draw(random, item) {
      if (item === null) return below(random, q * vectors);
      const a = below(random, vectors);
      return first(item, a) * vectors + a;
    },
  };
}

/** @type {(described: any, k: number) => Mechanism} */
function subset(described, k) {
  const d = whole("d", described.d, 1, Math.min(k - 1, 2 ** 16));
  return {
    favoured: d,
    outputs: k,
    draw(random, item) {
      const members = new Set(item === null ? [] : [item]);
      while (members.size < d) members.add(below(random, k));
      // Sorted, since the order of drawing would give the item away.
      return distinct(members);
    },
  };
}

/** @type {(described: any, k: number) => Mechanism} */
export function mechanism(described, k) {
  const { name } = described;
  check(!("public_coin" in described), "this client has no public coins");
  if (name === "pgr" || name === "hpgr") return projective(described, k);
  if (name === "pirappor") return linearHash(described, k);
  if (name === "ss") return subset(described, k);
  check(name === "rr", `this client has no mechanism ${name}`);
  return { favoured: 1, outputs: k, draw: (random, item) => item ?? below(random, k) };
}
