// A ledger in a folder. Entries of version 1 and the fence are a file each, linked into place, which
// fails if the name is taken. The diary's revisions are in a folder of their own.
import { existsSync } from "node:fs";
import { link, readdir, readFile, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { addRound, hasAnswered, historyOf, noteClosed } from "./diary.js";
import { DAMAGED, failure } from "./errors.js";
import { locate, warn } from "./folder.js";
import { folderHost, ledgerFolders } from "./node-host.js";
import { diaryIn, entryOf, lockFree, REVISION, transact } from "./record.js";
import { makeFolder, Revisions, randomName, syncFolder, writeNew } from "./revisions.js";
import "./sockets.js";
import { platform } from "./transport.js";

/** @import { Entry, Ledger } from "../index.js" */
/** @import { Diary } from "./diary.js" */

/** @param {string} folder @param {number} index */
const entryPath = (folder, index) => join(folder, `${index}.json`);

/** Whole and on disk, or not at all. @param {string} path @param {string} text @param {typeof link} place */
async function save(path, text, place) {
  const folder = dirname(path);
  await makeFolder(folder);
  const draft = join(folder, `.${randomName()}`);
  try {
    await writeNew(draft, text);
    await place(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  await syncFolder(folder);
}

/** @param {string} folder @returns {Promise<Entry[]>} */
async function readEntries(folder) {
  await makeFolder(folder);
  const names = await readdir(folder);
  const count = names.filter((name) => /^\d{1,15}\.json$/.test(name)).length;
  const entries = [];
  for (let index = 0; index < count; index++) {
    const path = entryPath(folder, index);
    try {
      entries.push(JSON.parse(await readFile(path, "utf8")));
    } catch (error) {
      throw failure(`${DAMAGED}, or unreadable, at ${path}`, error);
    }
  }
  return entries;
}

/** @param {string} folder @returns {Ledger} */
function folderLedger(folder) {
  const revisions = new Revisions(folder);
  /** @param {string} id */
  const copyPath = (id) => join(folder, `survey-${id}.json`);
  return lockFree({
    async read() {
      const latest = await revisions.read();
      return latest ? [entryOf(REVISION, latest.place, latest.text)] : readEntries(folder);
    },
    async add(index, entry) {
      if (entry.survey === REVISION) return revisions.add(index, entry.body);
      try {
        await save(entryPath(folder, index), JSON.stringify(entry), link);
        return true;
      } catch (error) {
        const { code, syscall } = /** @type {NodeJS.ErrnoException} */ (error);
        if (code === "EEXIST" && syscall === "link") return false;
        throw error;
      }
    },
    async replace(index, entry) {
      // An old revision needs no emptying, since `add` sweeps it away.
      if (entry.version === 1) await save(entryPath(folder, index), JSON.stringify(entry), rename);
    },
    surveyCopies: {
      read: (id) => readFile(copyPath(id), "utf8"),
      save: (id, text) => save(copyPath(id), text, rename),
    },
  });
}

/** @param {Diary} diary @param {Diary} other */
function merge(diary, other) {
  for (const part of /** @type {const} */ (["spent", "undated"])) {
    for (const [epsilon, reports] of Object.entries(other[part])) {
      diary[part][epsilon] = (diary[part][epsilon] ?? 0) + reports;
    }
  }
  diary.charges.push(...other.charges);
  for (const waiting of other.outbox) {
    if (!hasAnswered(historyOf(diary, waiting.survey), waiting.round)) diary.outbox.push(waiting);
  }
  for (const [id, { runs, closed }] of Object.entries(other.surveys)) {
    const history = historyOf(diary, id);
    for (const round of closed) if (!hasAnswered(history, round)) noteClosed(history, round);
    for (const [first, last] of runs) addRound(history, first, last);
    history.stamps = []; // which came last is unknown, so an interval starts again
  }
}

/** What was spent from a folder named `~` stays spent. @param {string} stray @param {string} folder */
async function adopt(stray, folder) {
  if (!existsSync(stray)) return;
  // A report is known by its key, and a whole diary by its folder.
  const { dev, ino } = await stat(stray);
  const entries = (await folderLedger(stray).read())
    .filter((entry) => entry?.version !== 2 || entry.survey === REVISION)
    .map((entry) => (entry?.survey === REVISION ? { ...entry, key: `${dev}-${ino}` } : entry));
  diaryIn(entries); // refuses a damaged one
  const own = (await readEntries(folder)).map((entry) => entry?.key);
  const { result: adopted } = await transact(folderLedger(folder), (diary) => {
    const known = new Set([...own, ...diary.adopted]);
    const fresh = entries.filter(({ key }) => !known.has(key));
    merge(diary, diaryIn(fresh));
    diary.adopted.push(...fresh.map(({ key }) => key));
    return fresh.length;
  });
  if (adopted) warn(`the ledger in ${stray} was added to the one in ${folder}`);
}

/** @type {typeof import("../node.js").fileLedger} */
export function fileLedger(given) {
  let { folder, stray } = locate(given);
  const ledger = folderLedger(folder);
  const adopting = lockFree({
    ...ledger,
    async read() {
      if (stray) await adopt(stray, folder);
      stray = undefined;
      return ledger.read();
    },
  });
  ledgerFolders.set(adopting, folder);
  return adopting;
}

platform.host = (name, options, file, url) => folderHost({ name, options, file, url }, fileLedger);
