import { check, failure } from "./errors.js";
import { bitsOf } from "./mechanisms.js";
import { privacy } from "./privacy.js";
import { label, QUESTIONS } from "./questions.js";
import { hex, secure } from "./randomness.js";
import { checkPeriod } from "./schedule.js";
import { encode } from "./text.js";

/** @param {string} _key @param {any} value */
function withSortedKeys(_key, value) {
  if (value?.constructor !== Object) return value;
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries);
}

/** @param {any} content */
export async function digest(content) {
  // Languages print floats differently, so ε enters by its bits.
  const bits = new DataView(new ArrayBuffer(8));
  bits.setFloat64(0, content.epsilon);
  const epsilon = hex(new Uint8Array(bits.buffer));
  const canonical = JSON.stringify({ ...content, epsilon }, withSortedKeys);
  return sha256(canonical);
}

/** In hex. @param {string} text */
export async function sha256(text) {
  try {
    return hex(new Uint8Array(await crypto.subtle.digest("SHA-256", encode(text))));
  } catch (error) {
    throw failure("cannot use crypto.subtle, which a page has only on https or localhost", error);
  }
}

/** An object is copied, so that a later change to it changes nothing. @param {any} file */
function parse(file) {
  try {
    // `import()` of a JSON file gives a module, with the content as its default.
    const text = typeof file === "string" ? file : JSON.stringify(file?.default ?? file);
    return JSON.parse(`${text}`.replace(/^\ufeff/, ""));
  } catch (error) {
    throw failure("the survey is not valid JSON", error);
  }
}

/** @type {typeof import("../index.js").loadSurvey} */
export async function loadSurvey(file, maxEpsilon) {
  const content = contentOf(file);
  return surveyOf(content, maxEpsilon, await digest(content));
}

/** @param {string | object} file */
export function contentOf(file) {
  // Descriptions and units are no part of the id, and a file that has them says so in its version.
  const { notes, version, ...content } = parse(file) ?? {};
  check(
    content.format === "hushcount-survey" && content.domain && content.mechanism,
    "this is not a survey file",
  );
  content.version = [1, 2].find((known) => version === (notes ? `${known}+notes` : known));
  check(content.version, `the survey has format version ${version}; upgrade this client`);
  const { epsilon } = content;
  check(
    typeof epsilon === "number" && epsilon >= 0.01 && epsilon <= 20,
    "epsilon must be from 0.01 to 20",
  );
  return content;
}

/**
 * Only a survey of strings needs its id at once.
 * @param {any} content @param {number} maxEpsilon @param {any} [id] @returns {import("../index.js").Survey}
 */
export function surveyOf(content, maxEpsilon, id) {
  check(maxEpsilon > 0, "maxEpsilon must be a positive number");
  const { epsilon, domain, mechanism: described } = content;
  const ask = QUESTIONS.get(domain.type) ?? label;
  const { privately, checkCeiling } = privacy(epsilon);
  const { report, outputs, ...traits } = ask(domain, described, privately, id);
  checkCeiling(maxEpsilon);
  checkPeriod("every", content.every);
  return {
    id,
    name: content.name,
    epsilon,
    every: content.every,
    remember: content.remember === true,
    checkCeiling,
    bits: bitsOf(outputs),
    hasOther: false,
    silenceLeaks: false,
    settle: (/** @type {any} */ value) => value,
    ...traits,
    randomize: (/** @type {any} */ value, random = secure, meaning = traits.meaning(value)) =>
      report(random, meaning),
  };
}
