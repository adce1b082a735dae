// The diary's revisions in a folder, with no lock.
//
// `record-node/` holds `<place>-<random>.json`, and an empty file of that name with `.head`. A writer
// saves its text under a fresh name, and renames the head that it read. That fails if another came
// first, and no name ever comes back. So a writer that is paused or killed harms no other.
import { randomBytes } from "node:crypto";
import { mkdir, open, readdir, readFile, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { DAMAGED, HushcountError } from "./errors.js";

const MOST_MISSES = 20;

export const randomName = () => randomBytes(8).toString("hex");

/** @param {string} folder */
export const makeFolder = (folder) => mkdir(folder, { recursive: true, mode: 0o700 });

/** @param {any} error */
const isMissing = (error) => error.code === "ENOENT";

/** @param {string} name */
const placeOf = (name) => Number.parseInt(name, 10);

/** @param {string} path @param {string} text */
export async function writeNew(path, text) {
  const file = await open(path, "wx", 0o600);
  try {
    await file.writeFile(text);
    if (text) await file.sync();
  } finally {
    await file.close();
  }
}

/** @param {string} folder */
export async function syncFolder(folder) {
  if (process.platform === "win32") return; // which cannot open a folder
  const directory = await open(folder);
  await directory.sync().finally(() => directory.close());
}

export class Revisions {
  #folder;
  /** The last head that this program knows to be on disk. */
  #synced = "";

  /** @param {string} parent */
  constructor(parent) {
    this.#folder = join(parent, "record-node");
  }

  /** Undefined if nothing was ever saved. */
  async read() {
    let missed = "";
    for (let misses = 0; misses < MOST_MISSES; ) {
      const head = await this.#head();
      if (!head) return undefined;
      try {
        const text = await readFile(join(this.#folder, `${head}.json`), "utf8");
        // Its writer may have been stopped before it did so, and a report is sent only once saved.
        if (head !== this.#synced) await syncFolder(this.#folder);
        this.#synced = head;
        return { place: placeOf(head), text };
      } catch (error) {
        if (!isMissing(error)) throw error;
      }
      if (head === missed) misses++;
      missed = head;
    }
    throw new HushcountError(`${DAMAGED}: ${missed}.json is missing from ${this.#folder}`);
  }

  /** False unless it directly follows the latest. @param {number} place @param {string} text */
  async add(place, text) {
    const head = await this.#head();
    const name = `${place}-${randomName()}`;
    if (!head) return this.#create(name, text);
    if (placeOf(head) !== place - 1) return false;
    await writeNew(join(this.#folder, `${name}.json`), text);
    await syncFolder(this.#folder);
    try {
      await rename(join(this.#folder, `${head}.head`), join(this.#folder, `${name}.head`));
    } catch (error) {
      if (!isMissing(error)) throw error;
      await rm(join(this.#folder, `${name}.json`), { force: true });
      return false;
    }
    await syncFolder(this.#folder);
    this.#synced = name;
    await this.#sweep(name).catch(() => {}); // the next writer tries again
    return true;
  }

  /** A listing can miss a file while it is renamed, or show both its names. */
  async #head() {
    for (let misses = 0; misses < MOST_MISSES; misses++) {
      let names;
      try {
        names = await readdir(this.#folder);
      } catch (error) {
        if (isMissing(error)) return undefined;
        throw error;
      }
      const heads = names.filter((name) => /^\d+-[0-9a-f]{16}\.head$/.test(name));
      const latest = heads.sort((a, b) => placeOf(b) - placeOf(a))[0];
      if (latest) return latest.replace(".head", "");
    }
    throw new HushcountError(`${DAMAGED}: ${this.#folder} has no head`);
  }

  /** A folder cannot be renamed onto one that holds files. @param {string} name @param {string} text */
  async #create(name, text) {
    const parent = dirname(this.#folder);
    const draft = join(parent, `.${name}`);
    try {
      await makeFolder(draft);
      await writeNew(join(draft, `${name}.json`), text);
      await writeNew(join(draft, `${name}.head`), "");
      await syncFolder(draft);
      await rename(draft, this.#folder);
    } catch (error) {
      await rm(draft, { recursive: true, force: true });
      if (await this.#head()) return false;
      throw error;
    }
    await syncFolder(parent);
    return true;
  }

  /** No other text up to this place can become the head any more. @param {string} kept */
  async #sweep(kept) {
    for (const name of await readdir(this.#folder)) {
      if (placeOf(name) <= placeOf(kept) && !name.startsWith(kept)) {
        await rm(join(this.#folder, name), { force: true });
      }
    }
  }
}
