// How values become text, and when two texts are the same value.

export const MAX_BYTES = 4096;
const LONGEST = 2 ** 16; // even to trim a longer text could outlast a report's time slot
const LARGEST = 2n ** 4095n;
const BLANK = /[\p{White_Space}\ufeff]/u;

/** @param {string} text */
export const encode = (text) => new TextEncoder().encode(text);

/** Checks the length first, so that a huge text is never read. @param {string} text */
export function tooLong(text) {
  if (3 * text.length <= MAX_BYTES) return false; // a unit of UTF-16 takes three bytes at most
  return text.length > MAX_BYTES || encode(text).length > MAX_BYTES;
}

/** By hand: a pattern for trailing blanks takes quadratic time on inner ones. @param {string} text */
export function trim(text) {
  let start = 0;
  let end = text.length;
  while (start < end && BLANK.test(text[start])) start++;
  while (start < end && BLANK.test(text[end - 1])) end--;
  return text.slice(start, end);
}

/** The form in which texts are compared: trimmed, in Unicode NFC. @param {string} text */
export const normal = (text) => trim(text).normalize("NFC");

/** A normal text with its case ignored, and without the `.0` of a whole number. @param {string} text */
export function loose(text) {
  const number = /^(-?\d+)\.0+$/.exec(text);
  return number ? number[1] : text.toUpperCase().toLowerCase().normalize("NFC");
}

/** Whether a value stands for a text. @param {unknown} value */
export function hasText(value) {
  return ["string", "number", "bigint", "boolean"].includes(typeof value) && !Number.isNaN(value);
}

/** A value's normal text, unless it is too long to be a label. @param {unknown} value @param {boolean} allowsRuns */
export function shortText(value, allowsRuns) {
  if (typeof value === "string" && value.length > LONGEST) return undefined;
  if (typeof value === "bigint" && (value >= LARGEST || value <= -LARGEST)) return undefined;
  const text = trim(String(value));
  // Checked first, since normalising takes quadratic time on a run of accents.
  if (tooLong(text) || (!allowsRuns && /\p{M}{64}/u.test(text))) return undefined;
  return text.normalize("NFC");
}
