// The browser's ledger. Unlike localStorage, IndexedDB is atomic across tabs.

/** @type {(work: (store: IDBObjectStore) => IDBRequest) => Promise<any>} */
const transact = (work) =>
  new Promise((resolve, reject) => {
    const opening = indexedDB.open("hushcount", 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("reports");
    opening.onerror = () => reject(opening.error);
    opening.onsuccess = () => {
      const transaction = opening.result.transaction("reports", "readwrite", {
        durability: "strict",
      });
      const request = work(transaction.objectStore("reports"));
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = () => reject(transaction.error);
      opening.result.close();
    };
  });

/** @type {import("../index.js").Ledger} */
export const browserLedger = {
  read: () => transact((store) => store.getAll()),
  add: (index, entry) =>
    transact((store) => store.add(entry, index)).then(
      () => true,
      (error) => (error?.name === "ConstraintError" ? false : Promise.reject(error)),
    ),
  replace: (index, entry) => transact((store) => store.put(entry, index)),
};
