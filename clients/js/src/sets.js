// The mechanisms for a set of at most `most` items. An empty slot stands for some other output.
import { word } from "./domain.js";
import { valid, whole } from "./errors.js";
import { distinct, linearHash } from "./mechanisms.js";
import { below } from "./randomness.js";

const SALTS = 2 ** 32;

/**
 * Of more than `most` rising items, a uniform choice.
 * @param {number[]} given @param {number} most @param {import("./randomness.js").Random} random
 */
export function keptItems(given, most, random) {
  const items = [...given];
  if (items.length <= most) return items;
  // Each slot takes four bytes or more, and one call for them all is far quicker.
  const bytes = random(4 * most);
  let used = 0;
  /** @param {number} size */
  const next = (size) => {
    used += size;
    return used > bytes.length ? random(size) : bytes.subarray(used - size, used);
  };
  for (let slot = 0; slot < most; slot++) {
    const other = slot + below(next, items.length - slot);
    [items[slot], items[other]] = [items[other], items[slot]];
  }
  return distinct(items.slice(0, most));
}

/** @param {any} described @param {number} k @param {number} most @returns {import("./mechanisms.js").Mechanism} */
export function wheel(described, k, most) {
  if (described.name === "padded") {
    return {
      favoured: most,
      outputs: k + most,
      draw(random, items) {
        if (items === null) return below(random, k + most);
        const slot = below(random, most);
        return items[slot] ?? k + slot;
      },
    };
  }
  const { favoured: hashes, outputs, first: placeOf } = hashing(described, k);
  valid(described.q >= 2 * most, "q");
  return {
    favoured: most * hashes,
    outputs,
    draw(random, items) {
      if (items === null) return below(random, outputs);
      const hash = below(random, hashes);
      const places = distinct(items.map((/** @type {number} */ item) => placeOf(item, hash)));
      let place = places[below(random, most)];
      while (place === undefined) {
        const drawn = below(random, described.q);
        if (!places.includes(drawn)) place = drawn;
      }
      return place * hashes + hash;
    },
  };
}

/** The wheel's family of hashes. @param {any} described @param {number} k */
function hashing(described, k) {
  if (described.name === "wheel") return linearHash(described, k);
  valid(described.name === "salted", "mechanism");
  const q = whole("q", described.q, 2, 2 ** 21);
  return {
    favoured: SALTS,
    outputs: q * SALTS,
    /** @param {number} item @param {number} salt */
    first: (item, salt) => Math.floor((Number(word(BigInt(salt), item + 1) >> 32n) * q) / SALTS),
  };
}
