/** A label, a string or a number. */
export type Answer = string | number | bigint | boolean;
/** An answer; several labels; or the answers to named questions. */
export type Value =
  | Answer
  | Iterable<Answer>
  | { [question: string]: Answer | null | undefined }
  | Map<string, Answer | null | undefined>;
/** Named answers of a type of your own. An `interface` is no `Value`, as it has no index signature. */
export type Answers<T> = object & { [Name in keyof T]: Answer | null | undefined };
export type Report = number | number[];
export type Outcome =
  "sent" | "already-sent" | "pending" | "closed" | "budget-spent" | "too-soon" | "unreachable";

export type Recorded = "recorded" | "already-recorded" | "budget-spent" | "too-soon";
export type Period = "hour" | "day" | "week" | "month";

/** `cause` holds the platform's own error, where there was one. */
export class HushcountError extends Error {}

export interface Survey {
  readonly id: string;
  readonly name?: string | null;
  readonly epsilon: number;
  readonly every?: Period;
  readonly remember: boolean;
  /** Throws if its exact ε is above that. */
  checkCeiling(ceiling: number): void;
  /** All that the survey sees of a value. It is not private. */
  meaning<T>(value: Value | Answers<T>): unknown;
  /** A report's bits, as a text of 0s and 1s. */
  bits(report: Report): string;
  /** True if the survey has an `other` item, which takes any unlisted value, such as "". */
  readonly hasOther: boolean;
  /** True if an unlisted value cannot be reported, so that silence gives it away. */
  readonly silenceLeaks: boolean;
  /** True if it asks for a number, which `remember` pays for again whenever it changes. */
  readonly hasNumber?: boolean;
  /** The value as a device sends it: what the survey can count as missing or `other` is made so. */
  settle(value: unknown): Value;
  /** Each call spends ε. `random` replaces Web Crypto, for test vectors only. `meaning` saves reading the value again. */
  randomize<T>(
    value: Value | Answers<T>,
    random?: (bytes: number) => Uint8Array,
    meaning?: unknown,
  ): Report;
}

/**
 * Takes a survey file's text, or the file imported as JSON. Checks its real threshold against its
 * own ε and against `maxEpsilon`.
 */
export function loadSurvey(file: string | object, maxEpsilon: number): Promise<Survey>;

/** A row of a ledger. Keep every field as it is given; `body` may be some tens of kB. */
export interface Entry {
  version: number;
  survey: string;
  round: number;
  epsilon: number;
  key: string;
  body: string;
  state: "pending" | "sent" | "closed";
  /** When the report was made, in seconds since 1970. Only in version 1. */
  made?: number;
  /** When `made` was found to be unknown, or in the future. Only in version 1. */
  doubted?: number;
}

/** Survey files by id. A copy that is lost or damaged is downloaded again. */
export interface Copies {
  read(id: string): Promise<string | undefined>;
  save(id: string, text: string): Promise<void>;
}

/** A durable list that holds the device's record, and never a value. Each change adds an entry. */
export interface Ledger {
  /** In the order of their numbers. */
  read(): Promise<Entry[]>;
  /** Saves entry number `index`; false, and no change, if there is one already. */
  add(index: number, entry: Entry): Promise<boolean>;
  replace(index: number, entry: Entry): Promise<void>;
  /**
   * Deletes an outdated entry, which keeps the list small; without this, `replace` empties it. Give
   * it only if `add` also refuses every number below the highest.
   */
  remove?(index: number): Promise<void>;
  /** If given, it takes the Web Lock's place. Processes need it unless `add` is atomic. */
  exclusive?<T>(work: () => Promise<T>): Promise<T>;
  /** By default the browser's Cache Storage, if there is one. */
  surveyCopies?: Copies;
}

export interface Options {
  /** The largest ε of one report. */
  maxEpsilon: number;
  /** The largest total ε, over all surveys and rounds. */
  budget: number;
  /** Makes the budget one for any such stretch of time. */
  per?: Period;
  /** The collector's public key. Reports are then sealed, and the url is a shuffler's. */
  key?: string;
  /** If false, only `flush` and `send` upload. */
  background?: boolean;
  /** The least seconds between two new reports for one survey. By default 0. */
  minInterval?: number;
  /** By default IndexedDB. In Node, use `fileLedger` from "hushcount/node". */
  ledger?: Ledger;
  attempts?: number;
  /** Seconds. */
  backoff?: number;
  /** Seconds. */
  timeout?: number;
  /** Sent as that header with each upload, and never stored. It identifies the device. */
  authorization?: string;
  onWarning?: (message: string) => void;
}

/** What each method of `Metrics` takes. `hushcount generate` writes this for a survey. */
export interface MetricTypes {
  /** The type of each name's value. */
  set: object;
  /** The type of one label of each set. */
  add: object;
  /** The names of counts. */
  increment: string;
  /** The names of numbers. */
  observe: string;
}

interface Untyped extends MetricTypes {
  set: Record<string, Answer | readonly Answer[] | ReadonlySet<Answer>>;
  add: Record<string, Answer>;
}

export interface MetricsOptions extends Omit<Options, "budget" | "background" | "minInterval"> {
  /** Whether the user has agreed. False also erases what is held, so pass what was last chosen. */
  enabled: boolean;
  /** The largest total ε. By default the only limit is one report a round. */
  budget?: number;
  /** In Node, where values and the record are kept. By default that of `ledger`, or one for each user. */
  folder?: string;
  /** A wrong call throws, and does not just warn. */
  strict?: boolean;
  /** Prints each report's values, each upload and each fault. In Node, so does `HUSHCOUNT_DEBUG=1`. */
  debug?: boolean;
  /** If false, Global Privacy Control, `DO_NOT_TRACK` and `CI` do not switch it off. */
  obeyEnvironment?: boolean;
}

/**
 * An app's metrics. It gathers a round's values, and sends one private report when the round has
 * ended. Once it is made, nothing throws or rejects but a wrong call with `strict`.
 */
export class Metrics<Types extends MetricTypes = Untyped> {
  /**
   * @param survey A survey file's text, or the file imported as JSON: `Questions` with a schedule.
   * @param url The collector's. With none, all stays in memory, for tests. With a page's path, such
   * as "/telemetry", it is off on a server that renders the page.
   */
  constructor(survey: string | object, url: string | null | undefined, options: MetricsOptions);
  /** False erases values and waiting reports, in every tab and process, but never what was spent. */
  enabled: boolean;
  /** What this round holds so far. Labels are text, and a set is a sorted list. */
  readonly values: Record<string, string | number | string[]>;
  /** The last fault of storage or the network, if any. */
  readonly lastError: string | null;
  /** The round's last value counts. */
  set<Name extends keyof Types["set"] & string>(name: Name, value: Types["set"][Name]): void;
  /** Adds a label to the round's set. */
  add<Name extends keyof Types["add"] & string>(name: Name, label: Types["add"][Name]): void;
  /** Adds to the round's count; by default 1. */
  increment(name: Types["increment"], by?: number): void;
  /** One of the round's observations counts, each with the same chance. */
  observe(name: Types["observe"], value: number): void;
  /** Makes this round's report now, and says whether it did. Later calls in the round are dropped. */
  submit(): Promise<boolean>;
  /** Reports the rounds that have ended and uploads, within `timeout` seconds. Gives how many reports still wait. */
  flush(timeout?: unknown): Promise<number>;
}

export class Device {
  /** In a browser, `url` may be a path such as "/telemetry". This touches no storage or network. */
  constructor(url: string, options: Options);
  /** Why the last request failed, if it did. */
  readonly lastError: string | null;
  /** The ε of all reports made so far, whether or not they arrived. */
  spent(): Promise<number>;
  /** Saves this round's report, for a survey with `every`. It never waits for the network. */
  record<T>(survey: Survey, value: Value | Answers<T> | null | undefined): Promise<Recorded>;
  /**
   * Uploads what is waiting, and gives how many reports still are, within `timeout` seconds in all.
   * Whatever is no number, such as a listener's event, sets no limit.
   */
  flush(timeout?: unknown): Promise<number>;
  /** Drops the reports that wait for this url, and gives their number. It refunds nothing. */
  discard(): Promise<number>;
  /** Reports a value in the open round. If that was done before, `value` is ignored. */
  send<T>(surveyId: string, value: Value | Answers<T> | null | undefined): Promise<Outcome>;
}
