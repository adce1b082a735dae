import type { Ledger } from "./index.js";

/** A ledger in a folder, which several processes may share. */
export function fileLedger(folder: string): Ledger;
