// A ledger of one file an entry. Linking a finished file into place fails if the name is taken.
import { link, mkdir, open, readdir, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";

/** @type {typeof import("../node.js").fileLedger} */
export function fileLedger(folder) {
  const name = (/** @type {number} */ index) => join(folder, `${index}.json`);

  /** @type {(index: number, entry: object, place: typeof link) => Promise<void>} */
  const save = async (index, entry, place) => {
    const draft = join(folder, `.${crypto.randomUUID()}`);
    try {
      const file = await open(draft, "wx", 0o600);
      await file
        .writeFile(JSON.stringify(entry))
        .then(() => file.sync())
        .finally(() => file.close());
      await place(draft, name(index));
    } finally {
      await rm(draft, { force: true });
    }
    if (process.platform === "win32") return;
    const directory = await open(folder);
    await directory.sync().finally(() => directory.close());
  };
  return {
    async read() {
      await mkdir(folder, { recursive: true });
      const { length } = (await readdir(folder)).filter((file) => /^\d+\.json$/.test(file));
      const entries = [];
      while (entries.length < length)
        entries.push(JSON.parse(await readFile(name(entries.length), "utf8")));
      return entries;
    },
    add: (index, entry) =>
      save(index, entry, link).then(
        () => true,
        (error) => (error.code === "EEXIST" ? false : Promise.reject(error)),
      ),
    replace: (index, entry) => save(index, entry, rename),
  };
}
