// Views: a device draws one, whatever its answer, and spends all of ε on its item there.
import { valid, whole } from "./errors.js";
import { mechanism } from "./mechanisms.js";
import { below } from "./randomness.js";

/** @import { Privately } from "./privacy.js" */
/** @import { Random } from "./randomness.js" */

/** @typedef {{outputs: number, report: (random: Random, answer: any) => number}} Part */

/**
 * Draws one of some views or sections by its weight. Their reports are numbered one after another.
 * @param {any} described @param {(each: any, index: number) => Part} partOf @returns {Part}
 */
export function mixture(described, partOf) {
  valid(Array.isArray(described), "views");
  whole("the number of views", described.length, 1, 4096);
  let tickets = 0;
  let outputs = 0;
  /** @type {any[]} */
  const parts = described.map((each, index) => {
    tickets += whole("a view's weight", each?.weight, 1, 2 ** 19);
    const part = partOf(each, index);
    const offset = outputs;
    outputs += part.outputs;
    return { ...part, offset, end: tickets };
  });
  valid(outputs < 2 ** 53, "views");
  return {
    outputs,
    report(random, answer) {
      const ticket = below(random, tickets);
      const { offset, report } = parts.find(({ end }) => ticket < end);
      return offset + report(random, answer);
    },
  };
}

/**
 * Each view is checked against ε.
 * @param {any} described @param {Privately} privately @param {(view: any) => number} itemsOf
 * @param {(view: any, answer: any, random: Random) => number} itemIn
 */
export const viewed = (described, privately, itemsOf, itemIn) =>
  mixture(described.views, (view) => {
    valid(/^(rr|h?pgr)$/.test(view.mechanism?.name), "views");
    const inner = mechanism(view.mechanism, whole("a view's cells", itemsOf(view), 2, 2 ** 28));
    const report = privately(view.mechanism, inner);
    return {
      outputs: inner.outputs,
      report: (random, answer) => report(random, itemIn(view, answer, random)),
    };
  });

/**
 * A view takes each column in some number of groups, or in 0 if it does not ask it.
 * @param {{k: number, extra?: number}[]} columns @param {any} described @param {Privately} privately
 */
export function grid(columns, described, privately) {
  /** @type {(groups: number, column: number) => number} */
  const cellsIn = (groups, column) => (groups ? groups + (columns[column].extra ?? 0) : 1);
  /** @param {any} view */
  function itemsOf({ groups }) {
    valid(Array.isArray(groups) && groups.length === columns.length, "groups");
    return columns.reduce(
      (cells, { k }, c) => cells * cellsIn(whole("groups", groups[c], 0, k), c),
      1,
    );
  }
  /** @param {any} view @param {number[]} cells */
  const itemIn = ({ groups }, cells) =>
    columns.reduce(
      (item, { k }, c) => item * cellsIn(groups[c], c) + Math.floor((cells[c] * groups[c]) / k),
      0,
    );
  return viewed(described, privately, itemsOf, itemIn);
}
