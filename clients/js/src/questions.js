// Each kind of question: from a value to its report.
import { hashed, listed } from "./domain.js";
import { check, valid, whole } from "./errors.js";
import { distinct, mechanism } from "./mechanisms.js";
import { NUMBERS, TICKS, ticks } from "./numbers.js";
import { below } from "./randomness.js";
import { keptItems, wheel } from "./sets.js";
import { hasText } from "./text.js";
import { grid, mixture, viewed } from "./views.js";

/** @import { Privately } from "./privacy.js" */
/** @import { Random } from "./randomness.js" */
/**
 * @typedef {object} Question
 * @property {(value: any) => any} meaning all that the survey sees of a value
 * @property {(random: Random, meaning: any) => any} report
 * @property {number} outputs
 * @property {(value: any) => any} [settle] a device's value, with what is unusable made missing
 * @property {boolean} [hasOther]
 * @property {boolean} [silenceLeaks]
 * @property {boolean} [hasNumber]
 */
/** @typedef {(domain: any, described: any, privately: Privately, id?: any) => Question} Kind */

const UNLISTED = ""; // no label is empty
const MOST_READ = 8192; // characters of one value, so that it takes a short time

/** @param {unknown} value */
const isMissing = (value) => value === null || value === undefined || Number.isNaN(value);

/** @param {any} domain */
function labelled(domain) {
  const hasOther = domain.other === true;
  /** @param {unknown} value */
  const settle = (value) => (hasOther && !hasText(value) ? UNLISTED : value);
  return { ...listed(domain), hasOther, silenceLeaks: !hasOther, settle };
}

/** @param {any} domain */
const columnOf = (domain) => (NUMBERS.get(domain.type) ?? labelled)(domain);

/** @type {Kind} */
export const label = (domain, described, privately) => {
  const { k, item, ...traits } = labelled(domain);
  const inner = mechanism(described, k);
  return {
    ...traits,
    meaning: item,
    report: privately(described, inner),
    outputs: inner.outputs,
  };
};

/** @type {Kind} */
const strings = (domain, described, privately, id) => {
  valid(/^h?pgr$/.test(described.name), "mechanism");
  const inner = mechanism(described, 2);
  const report = privately(described, inner);
  const { groups, tokens, bucket } = hashed(domain.discover_bytes, described.hashes, id);
  return {
    meaning: tokens,
    outputs: groups * inner.outputs,
    report(random, own) {
      const group = below(random, groups);
      return group * inner.outputs + report(random, bucket(own, group, inner.outputs));
    },
  };
};

/** @type {Kind} */
const numbers = (domain, described, privately) => {
  const column = columnOf(domain);
  return {
    ...grid([column], described, privately),
    hasNumber: true,
    settle: column.settle,
    meaning: (value) => [column.item(value)],
  };
};

/** @type {Kind} */
const mean = (domain, described, privately) => {
  const { item, settle } = ticks(domain);
  const steps = whole("steps", described.steps, 1, 4096);
  const items = steps === 1 ? 2 : steps + 2;
  /** @param {any} view */
  function itemsOf({ missing }) {
    whole("the missing item", missing, 0, items - 1);
    return items;
  }
  /** @param {any} view @param {number} answer @param {Random} random */
  function itemIn({ missing }, answer, random) {
    const offset = below(random, TICKS);
    return answer < 0 ? missing : Math.floor((answer * steps + offset) / TICKS);
  }
  return {
    ...viewed(described, privately, itemsOf, itemIn),
    hasNumber: true,
    settle,
    meaning: (value) => item(value) ?? -1,
  };
};

/** @param {any} value @param {string} name */
function answerTo(value, name) {
  if (value instanceof Map) return value.get(name);
  return Object.hasOwn(Object(value), name) ? value[name] : undefined;
}

/** @param {any} domain */
const isAlone = ({ type }) => type === "several" || type === "mean";

/**
 * A device draws one section. Each set and each mean is one, and all other questions share one.
 * With no set and no mean, that one is the whole mechanism, and nothing is drawn.
 * @type {Kind}
 */
const questions = (domain, described, privately) => {
  valid(Array.isArray(domain.questions) && domain.questions.every(Boolean), "questions");
  /** @type {any[]} */
  const asked = domain.questions;
  const places = [...asked.keys()];
  const shared = places.filter((c) => !isAlone(asked[c]));
  const alone = places.filter((c) => isAlone(asked[c]));
  const expected = [shared, ...alone.map((c) => [c])].filter((own) => own.length);
  /** @type {any[]} */
  const columns = asked.map((each) => isAlone(each) || columnOf(each));

  /** @param {any} described @returns {import("./views.js").Part} */
  function sharedSection(described) {
    /** @param {any[]} all */
    const own = (all) => shared.map((c) => all[c]);
    const { outputs, report } = grid(own(columns), described, privately);
    return { outputs, report: (random, meaning) => report(random, own(meaning)) };
  }
  /** @param {any} described @param {number} index @returns {import("./views.js").Part} */
  function section({ questions, mechanism }, index) {
    const names = expected[index].map((c) => asked[c].name);
    valid(mechanism && JSON.stringify(questions) === JSON.stringify(names), "sections");
    if (expected[index] === shared) return sharedSection(mechanism);
    const [c] = expected[index];
    const question = (asked[c].type === "mean" ? mean : several)(asked[c], mechanism, privately);
    columns[c] = { ...question, item: question.meaning };
    return { ...question, report: (random, meaning) => question.report(random, meaning[c]) };
  }
  valid(!alone.length || described.sections?.length === expected.length, "sections");
  return {
    ...(alone.length ? mixture(described.sections, section) : sharedSection(described)),
    hasOther: columns.some((column) => column.hasOther),
    silenceLeaks: columns.some((column) => column.silenceLeaks),
    hasNumber: columns.some((column) => column.hasNumber),
    settle: (value) =>
      new Map(asked.map(({ name }, c) => [name, columns[c].settle(answerTo(value, name))])),
    meaning(value) {
      check(value && typeof value === "object", "the value must be an object of answers by name");
      return asked.map(({ name }, c) => {
        const answer = answerTo(value, name);
        return columns[c].item(isMissing(answer) ? columns[c].settle(answer) : answer);
      });
    },
  };
};

/** @param {any} value */
export const isCollection = (value) =>
  typeof value === "object" && value !== null && Symbol.iterator in value;

/** @type {Kind} */
const several = (domain, described, privately) => {
  const { k, item, settle, ...traits } = labelled(domain.of ?? {});
  const most = whole("most", domain.most, 1, Math.min(k, 256));
  const inner = wheel(described, k, most);
  const report = privately(described, inner);
  return {
    ...traits,
    outputs: inner.outputs,
    settle(value) {
      if (!isCollection(value)) return isMissing(value) ? [] : [settle(value)];
      const entries = [];
      let read = 0;
      for (const entry of value) {
        entries.push(settle(entry));
        read += Math.max(typeof entry === "string" ? entry.length : 0, 8);
        if (read >= MOST_READ) break;
      }
      return entries;
    },
    meaning(value) {
      check(isMissing(value) || isCollection(value), "the value must be a list of labels");
      return distinct(Array.from(isMissing(value) ? [] : value, item));
    },
    report: (random, items) => report(random, keptItems(items, most, random)),
  };
};

export const QUESTIONS = new Map(
  Object.entries({ strings, numbers, whole: numbers, count: numbers, mean, questions, several }),
);
