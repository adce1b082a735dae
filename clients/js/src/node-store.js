// Where `Metrics` holds values in Node: a folder that only its user can read, which exists while
// `Metrics` is on. Each file has copies of what is held, one a line.
//
// A call appends its change to this program's own file, so a kill or a crash loses nothing. That file
// ends in `.open` while it may grow, and others remove it only once its writer has stopped.
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { hostname } from "node:os";
import { basename, dirname, join } from "node:path";
import { HushcountError } from "./errors.js";
import { randomName } from "./revisions.js";

const OWNER_ONLY = 0o600;
const ABANDONED = 60_000; // milliseconds; a program writes to one file for far less
const MOST_LISTINGS = 100;
const MACHINE = hostname().replace(/[^a-z0-9]/gi, "");

/** @param {any} error */
const isMissing = (error) => error.code === "ENOENT";

/** A line outdates the earlier ones for its round and question, unless it adds to a set. @param {string} line */
function subjectOf(line) {
  return /^\{"\d+":\{"(?!add )(\\.|[^"\\])*"/.exec(line)?.[0] ?? line;
}

/** @param {string} path */
function mayGrow(path) {
  if (!path.endsWith(".open")) return false;
  // Unlike Date.now, this does not jump ahead when the clock is set.
  const time = performance.timeOrigin + performance.now();
  if (time - statSync(path).mtimeMs > ABANDONED) return false;
  const [machine, pid] = basename(path).split("-");
  if (machine !== MACHINE) return true;
  try {
    return process.kill(Number(pid), 0); // which only asks whether it exists
  } catch (error) {
    return /** @type {NodeJS.ErrnoException} */ (error).code === "EPERM";
  }
}

/** @param {string} folder @returns {Omit<import("./store.js").Store, "hasRecord">} */
export function folderStore(folder) {
  /**
   * With the lines that still count, by subject, since reading all back would double a call's cost.
   * @type {{path: string, descriptor: number, lines: Map<string, string>} | undefined}
   */
  let journal;
  const newPath = () => join(folder, `${MACHINE}-${process.pid}-${randomName()}.open`);
  const names = () => readdirSync(folder).filter((name) => /\.(open|json)$/.test(name));

  function closeJournal() {
    if (journal) closeSync(journal.descriptor);
    journal = undefined;
  }

  /** Also what an erasure left, if its program was killed. */
  function removeErased() {
    const parent = dirname(folder);
    for (const name of existsSync(parent) ? readdirSync(parent) : []) {
      if (name.startsWith(`${basename(folder)}.erased-`)) {
        rmSync(join(parent, name), { recursive: true, force: true, maxRetries: 3, retryDelay: 1 });
      }
    }
  }

  /** Undefined if another program saved meanwhile, since a copy may then have been missed. */
  function listOnce() {
    const listed = names();
    const paths = listed.map((name) => join(folder, name));
    // Asked before the reading, so that no line is added after it.
    const finished = paths.filter((path) => path === journal?.path || !mayGrow(path));
    const copies = paths.flatMap((path) =>
      path === journal?.path ? [...journal.lines.values()] : readFileSync(path, "utf8").split("\n"),
    );
    const isSame = names().every((name) => listed.includes(name) || name.endsWith(".open"));
    if (!isSame) return undefined;
    function remove() {
      for (const path of finished) rmSync(path, { force: true });
    }
    return { copies: copies.filter(Boolean), remove };
  }

  return {
    open() {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      removeErased();
    },
    isOpen() {
      const isOpen = existsSync(folder);
      if (!isOpen) closeJournal();
      return isOpen;
    },
    erase() {
      closeJournal();
      // In one step, after which no program can add a file.
      if (existsSync(folder)) renameSync(folder, `${folder}.erased-${randomName()}`);
      removeErased();
    },
    note(change) {
      if (!journal) {
        const path = newPath();
        journal = { path, descriptor: openSync(path, "wx", OWNER_ONLY), lines: new Map() };
      }
      const line = JSON.stringify(change);
      const subject = subjectOf(line);
      if (journal.lines.get(subject) === line) return;
      try {
        // A line that a full disk cut short spoils no later one.
        writeSync(journal.descriptor, `\n${line}`);
        journal.lines.set(subject, line);
      } catch (error) {
        const { path } = journal;
        closeJournal();
        if (!statSync(path).size) rmSync(path);
        throw error;
      }
    },
    list() {
      for (let tries = 0; tries < MOST_LISTINGS; tries++) {
        try {
          const listing = listOnce();
          if (listing) return listing;
        } catch (error) {
          if (!isMissing(error) || !existsSync(folder)) throw error;
        }
      }
      throw new HushcountError(`cannot read the values in ${folder}`);
    },
    put(held) {
      // Whatever happens, the next call starts a file, since others take an old one for abandoned.
      closeJournal();
      const path = newPath();
      try {
        writeFileSync(path, JSON.stringify(held), { flag: "wx", mode: OWNER_ONLY });
        renameSync(path, path.replace(/open$/, "json"));
      } catch (error) {
        rmSync(path, { force: true });
        throw error;
      }
    },
  };
}
