// Where `Metrics` holds values in a page. localStorage is the one store that a leaving page can write.
import { hex, secure } from "./randomness.js";
import { merge } from "./values.js";

/** @import { Held } from "./values.js" */
/**
 * @typedef {object} Store copies of what is held. It is open from `open` until any program erases it.
 * @property {() => void} open
 * @property {() => boolean} isOpen
 * @property {() => void} erase
 * @property {(change: Held) => void} note a call's change, which `list` has from then on
 * @property {() => {copies: string[], remove: () => void}} list `remove` drops the listed copies
 * @property {(held: Held) => void} put a copy that holds all that was listed
 * @property {() => unknown} hasRecord whether the device has one; asking, unlike reading, makes none
 */
/**
 * @typedef {object} Host what Node has in a page's place
 * @property {Store} store
 * @property {import("../index.js").Ledger} [ledger]
 * @property {boolean} [globalPrivacyControl] whether the environment says no
 * @property {boolean} [obeyEnvironment]
 * @property {boolean} [debug]
 */

/** @param {string} name @param {Record<string, string>} [memory] used in localStorage's place @returns {Store} */
export function pageStore(name, memory) {
  const marker = `hushcount ${JSON.stringify(name)}`;
  /** Changes that are not saved yet. @type {Held} */
  let batch = {};
  // Asked on use, since even that may throw.
  const storage = () => memory ?? localStorage;
  const isOpen = () => marker in storage();
  function list() {
    const keys = Object.keys(storage()).filter((key) => key.startsWith(`${marker} `));
    return {
      copies: [...keys.map((key) => storage()[key]), JSON.stringify(batch)],
      remove() {
        for (const key of keys) delete storage()[key];
      },
    };
  }
  function erase() {
    batch = {};
    delete storage()[marker];
    list().remove();
  }
  // A copy that this tab saved while another tab opted out would be left behind.
  const eraseIfClosed = () => isOpen() || erase();
  return {
    isOpen,
    erase,
    list,
    open() {
      eraseIfClosed();
      storage()[marker] = "";
      globalThis.addEventListener?.("storage", eraseIfClosed);
    },
    note: (change) => merge(batch, change),
    put(held) {
      storage()[`${marker} ${hex(secure(16))}`] = JSON.stringify(held);
      batch = {};
    },
    hasRecord: async () => (await indexedDB.databases()).some(({ name }) => name === "hushcount"),
  };
}
