export type Value = string | number | boolean;
export type Report = number | number[];
export type Outcome =
  "sent" | "already-sent" | "pending" | "closed" | "budget-spent" | "unreachable";

export class HushcountError extends Error {}

export interface Survey {
  readonly id: string;
  readonly epsilon: number;
  /** True if an unlisted value cannot be reported, so that silence gives it away. */
  readonly silenceLeaks: boolean;
  /** Each call spends ε. `random` replaces Web Crypto, for test vectors only. */
  randomize(value: Value, random?: (bytes: number) => Uint8Array): Report;
}

/** Checks a survey file's real threshold against its own ε and against `maxEpsilon`. */
export function loadSurvey(text: string, maxEpsilon: number): Promise<Survey>;

export interface Entry {
  version: number;
  survey: string;
  round: number;
  epsilon: number;
  key: string;
  body: string;
  state: "pending" | "sent" | "closed";
}

/** A durable list of the reports that were made. It never holds a value. */
export interface Ledger {
  read(): Promise<Entry[]>;
  /** Saves entry number `index`; false, and no change, if there is one already. */
  add(index: number, entry: Entry): Promise<boolean>;
  replace(index: number, entry: Entry): Promise<void>;
}

export interface Options {
  /** The largest ε of one report. */
  maxEpsilon: number;
  /** The largest total ε, over all surveys and rounds. */
  budget: number;
  /** By default IndexedDB. In Node, use `fileLedger` from "hushcount/node". */
  ledger?: Ledger;
  attempts?: number;
  /** Seconds. */
  backoff?: number;
  /** Seconds. */
  timeout?: number;
  onWarning?: (message: string) => void;
}

export class Device {
  constructor(url: string, options: Options);
  /** The ε of all reports made so far, whether or not they arrived. */
  spent(): Promise<number>;
  /** Reports a value in the open round. If that was done before, `value` is ignored. */
  send(surveyId: string, value: Value): Promise<Outcome>;
}
