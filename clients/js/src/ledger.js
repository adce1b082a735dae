// The browser's ledger. Unlike localStorage, IndexedDB is atomic across tabs.
import { check } from "./errors.js";
import { lockFree } from "./record.js";

/**
 * Undefined if `work` aborts the transaction.
 * @param {IDBTransactionMode} mode @param {(store: IDBObjectStore) => IDBRequest} work
 * @returns {Promise<any>}
 */
async function transact(mode, work) {
  // Checked on use, since a server that renders a page runs its imports too.
  check(globalThis.indexedDB, 'without IndexedDB, pass a ledger: see "hushcount/node"');
  /** @type {IDBDatabase} */
  const database = await new Promise((resolve, reject) => {
    const opening = indexedDB.open("hushcount", 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("reports");
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
  try {
    const transaction = database.transaction("reports", mode, { durability: "strict" });
    const request = work(transaction.objectStore("reports"));
    return await new Promise((resolve, reject) => {
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = () =>
        transaction.error ? reject(transaction.error) : resolve(undefined);
    });
  } finally {
    database.close();
  }
}

export const browserLedger = lockFree({
  read: () => transact("readonly", (store) => store.getAll()),
  async add(index, entry) {
    const added = await transact("readwrite", (store) => {
      // This runs first. A place that was freed is still taken, as the entries after it show.
      const later = store.count(IDBKeyRange.lowerBound(index));
      later.onsuccess = () => later.result && store.transaction.abort();
      return store.add(entry, index);
    });
    return added === index;
  },
  // Only an outdated revision is ever replaced, and `add` does not need its place kept.
  replace: (index) => transact("readwrite", (store) => store.delete(index)),
});
