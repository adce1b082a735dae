// The only source of private randomness, and exact sampling from it.
import { failure } from "./errors.js";

/** @typedef {(bytes: number) => Uint8Array} Random */

/** @type {Random} */
export const secure = (bytes) => {
  try {
    return crypto.getRandomValues(new Uint8Array(bytes));
  } catch (error) {
    throw failure("cannot use Web Crypto", error);
  }
};

/** @type {(bytes: Uint8Array) => string} */
export const hex = (bytes) =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

/** True with probability threshold / 2^64. @type {(random: Random, threshold: bigint) => boolean} */
export const coin = (random, threshold) => {
  for (let shift = 56n; shift >= 0n; shift -= 8n) {
    const gap = random(1)[0] - Number((threshold >> shift) & 255n);
    if (gap) return gap < 0;
  }
  return false;
};

/** Uniform below a bound, by rejection. @type {(random: Random, bound: number) => number} */
export const below = (random, bound) => {
  const size = bound < 2 ** 32 ? 4 : 8;
  const span = 1n << BigInt(8 * size);
  const modulus = BigInt(bound);
  for (;;) {
    const word = random(size).reduceRight((high, byte) => high * 256n + BigInt(byte), 0n);
    if (word < span - (span % modulus)) return Number(word % modulus);
  }
};

/** Whether top / bottom ≤ e^ε, from below. @type {(top: bigint, bottom: bigint, epsilon: number) => boolean} */
export const withinExp = (top, bottom, epsilon) => {
  const x = BigInt(Math.floor(Math.min(epsilon, 20) * Number(1n << 64n)));
  let sum = 0n;
  let term = 1n << 256n;
  // The Taylor series, in units of 2^-256, with every term rounded down.
  for (let i = 1n; term > 0n; i++) {
    sum += term;
    term = (term * x) / (i << 64n);
  }
  return top << 256n <= sum * bottom;
};
