// Seals a report for the collector: HPKE (RFC 9180) in base mode, with X25519, HKDF-SHA256 and
// AES-128-GCM. docs/formats.md gives the layout.
import { check, failure } from "./errors.js";
import { hex } from "./randomness.js";
import { encode } from "./text.js";

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

/** @param {...(string | Iterable<number>)} parts @returns {Bytes} */
const join = (...parts) =>
  Uint8Array.from(parts.flatMap((part) => [...(typeof part === "string" ? encode(part) : part)]));

/** @param {string} text */
export const unhex = (text) =>
  Uint8Array.from(text.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));

const KEM = join("KEM", [0, 0x20]);
const SUITE = join("HPKE", [0, 0x20, 0, 1, 0, 1]);
const NO_SALT = new Uint8Array(32); // which HMAC takes as it does an empty one
const X25519 = { name: "X25519" };

/** @param {Bytes} key @param {Bytes} data */
async function hmac(key, data) {
  const imported = await crypto.subtle.importKey(
    "raw",
    key,
    { name: "HMAC", hash: "SHA-256" },
    false,
    ["sign"],
  );
  return new Uint8Array(await crypto.subtle.sign("HMAC", imported, data));
}

/** @type {(suite: Bytes, salt: Bytes, label: string, material: Iterable<number>) => Promise<Bytes>} */
const extract = (suite, salt, label, material) =>
  hmac(salt, join("HPKE-v1", suite, label, material));

/** For at most 32 bytes. @type {(suite: Bytes, key: Bytes, label: string, info: Bytes, length: number) => Promise<Bytes>} */
const expand = async (suite, key, label, info, length) =>
  (await hmac(key, join([0, length], "HPKE-v1", suite, label, info, [1]))).slice(0, length);

/**
 * The sender's one-time key, then the ciphertext. `pair` and `aad` are for test vectors.
 * @param {Bytes} recipient @param {Bytes} info @param {Bytes} plain @param {any} [pair] @param {Bytes} [aad]
 */
export async function hpke(recipient, info, plain, pair, aad = join()) {
  const { subtle } = crypto;
  const own = pair ?? (await subtle.generateKey(X25519, false, ["deriveBits"]));
  const theirs = await subtle.importKey("raw", recipient, X25519, false, []);
  const agreed = new Uint8Array(
    await subtle.deriveBits({ ...X25519, public: theirs }, own.privateKey, 256),
  );
  check(agreed.some(Boolean), "the key is of low order");
  const enc = new Uint8Array(await subtle.exportKey("raw", own.publicKey));
  const shared = await expand(
    KEM,
    await extract(KEM, NO_SALT, "eae_prk", agreed),
    "shared_secret",
    join(enc, recipient),
    32,
  );

  const context = join(
    [0],
    await extract(SUITE, NO_SALT, "psk_id_hash", []),
    await extract(SUITE, NO_SALT, "info_hash", info),
  );
  const secret = await extract(SUITE, shared, "secret", []);
  const key = await subtle.importKey(
    "raw",
    await expand(SUITE, secret, "key", context, 16),
    "AES-GCM",
    false,
    ["encrypt"],
  );
  const iv = await expand(SUITE, secret, "base_nonce", context, 12);
  return join(
    enc,
    new Uint8Array(await subtle.encrypt({ name: "AES-GCM", iv, additionalData: aad }, key, plain)),
  );
}

/** The refusal does not quote it: it may be the private key, given by mistake. @param {unknown} key */
export function checkKey(key) {
  const isHex = typeof key === "string" && /^\s*[0-9a-f]{64}\s*$/i.test(key);
  check(
    key === undefined || isHex,
    "key must be the 64 hex digits that `hushcount keygen` printed",
  );
}

/** In hex. @param {string} key @param {string} surveyId @param {number} round @param {string} bits the report's */
export async function seal(key, surveyId, round, bits) {
  const recipient = unhex(key.trim());
  const info = join("hushcount sealed 1", unhex(surveyId + round.toString(16).padStart(16, "0")));
  const plain = Uint8Array.from(bits.match(/.{1,8}/g) ?? [], (byte) =>
    Number.parseInt(byte.padEnd(8, "0"), 2),
  );
  try {
    const id = new Uint8Array(await crypto.subtle.digest("SHA-256", recipient), 0, 2);
    return hex(join("S", id, await hpke(recipient, info, plain)));
  } catch (error) {
    throw failure("cannot seal: the key is not valid, or Web Crypto has no X25519", error);
  }
}
