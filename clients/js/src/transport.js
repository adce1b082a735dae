// A device's requests to a collector: retried with jitter, and bounded in time.
//
// A proxy or a captive portal can answer in the collector's place, with any status. So an answer
// counts only if its body is what the collector sends.
import { check, failure, HushcountError, reason, whole } from "./errors.js";
import { elapsed, milliseconds, now, sleep } from "./time.js";

/** @typedef {{status: number, text: string, fields: any}} Answer */
/** @typedef {{url: string, method: string, headers: Record<string, string>, body?: string, milliseconds: number}} Request */
/** @typedef {{status: number, text: string, headers: Record<string, any>}} Reply */
/**
 * @typedef {object} Errand what bounds a request
 * @property {number} [deadline] on the clock of `elapsed`
 * @property {boolean} [isBackground] if so, it keeps no program alive
 * @property {number} [attempts]
 * @property {() => Promise<boolean>} [isWanted] asked before each further try
 */

const LONGEST_WAIT = 60;
const CLOSED = 409;
const BAD_URL = "the collector's url must start with https:// or http://, or be a page's path";

/** The collector answered, and the same request would fail again now. @typedef {HushcountError & {status: number}} Refusal */

/**
 * Node's entry points put their own ways here: to make a request, to explain its failure, and to hold
 * the values of `Metrics`. Each gives undefined where a browser's way will do.
 * @type {{
 *   exchange?: (request: Request, errand: Errand) => Promise<Reply> | undefined,
 *   lastingFault?: (error: any) => string | undefined,
 *   host?: (name: string, options: any, file: any, url: string) => import("./store.js").Host | undefined,
 * }}
 */
export const platform = {};

/** @param {Request} request @returns {Promise<Reply>} */
async function byFetch({ url, method, headers, body, milliseconds }) {
  const KEPT_ALIVE = 8192; // bytes of a body; a page has 64 kB for all requests that outlive it
  const response = await fetch(url, {
    method,
    headers,
    body,
    keepalive: body !== undefined && body.length < KEPT_ALIVE,
    credentials: "omit",
    referrerPolicy: "no-referrer",
    // A redirect's address could carry a tag, and so could a cached answer's ETag or date.
    redirect: "manual",
    cache: "no-store",
    signal: AbortSignal.timeout(milliseconds),
  });
  return {
    status: response.type === "opaqueredirect" ? 302 : response.status,
    headers: Object.fromEntries(response.headers),
    text: await response.text(),
  };
}

/** In seconds. A date is by the server's clock, if the answer shows that. @param {Reply["headers"]} headers */
function retryAfter({ "retry-after": asked, date }) {
  /** HTTP's oldest form of a date names no zone. @param {string} [text] */
  const timeOf = (text) => Date.parse(`${text?.replace(" GMT", "")} GMT`) / 1000;
  const seconds = Number(asked) || timeOf(asked) - (timeOf(date) || now());
  return Math.min(Math.max(seconds || 0, 0), LONGEST_WAIT);
}

/** @param {Answer} answer */
function isReceipt({ status, text, fields }) {
  const CREATED = 201;
  // A gateway may drop the body, and no login page looks like this.
  if ((status === CREATED || status === CLOSED) && !text) return true;
  if (status === CLOSED) return fields?.status === CLOSED && fields.detail !== undefined;
  return typeof fields?.new === "boolean";
}

/** @param {string} text */
function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Resolved once, since a page's address can change. A path stays one if there is no page. @param {string} url */
export function absolute(url) {
  // A bare "counts.example.org" is a forgotten scheme, not a path.
  check(/^(https?:\/\/|\.{0,2}\/)/.test(url), BAD_URL);
  const page = globalThis.document?.baseURI ?? globalThis.location?.href;
  if (!page && !url.startsWith("http")) return url;
  let parsed;
  try {
    parsed = new URL(url, page);
  } catch (error) {
    // The platform's error quotes the url.
    throw url.includes("@") ? new HushcountError(BAD_URL) : failure(BAD_URL, error);
  }
  check(/^https?:$/.test(parsed.protocol), BAD_URL);
  check(
    !parsed.username && !parsed.password,
    "the collector's url must hold no name or password; use the option authorization",
  );
  return parsed.href.replace(/\/+$/, "");
}

/** The refusal does not quote it, as fetch's would. @param {string | null} [authorization] */
function uploadHeaders(authorization) {
  const headers = { "Content-Type": "application/json" };
  if (authorization === undefined || authorization === null) return headers;
  check(
    typeof authorization === "string" && /^[!-~]([ -~]*[!-~])?$/.test(authorization),
    "authorization must be a header's value, like 'Bearer abc': one line of ASCII, trimmed",
  );
  return { ...headers, Authorization: authorization };
}

/** Why a failed fetch will always fail, in the few cases that show it. @param {string} url */
function lastingFault(url) {
  if (!globalThis.fetch || !globalThis.AbortSignal?.timeout) {
    return "this platform has no fetch or AbortSignal.timeout";
  }
  const { protocol, hostname } = new URL(url);
  const loopback = /^(127\.[\d.]+|\[::1\]|(.+\.)?localhost)$/.test(hostname);
  if (globalThis.location?.protocol === "https:" && protocol === "http:" && !loopback) {
    return "a page on https cannot reach a collector on http";
  }
  return undefined;
}

/** Each request gives undefined if the collector did not answer in any attempt. */
export class Transport {
  /** @type {string | null} */
  lastError = null;
  #options;
  #uploadHeaders;

  /**
   * @param {string} url @param {{attempts: number, backoff: number, timeout: number}} options
   * @param {string} [authorization]
   */
  constructor(url, options, authorization) {
    this.url = absolute(url);
    this.#options = options;
    this.#uploadHeaders = uploadHeaders(authorization);
  }

  /** Not in the constructor, which a server runs when it renders a page. */
  checkUrl() {
    check(this.url.startsWith("http"), BAD_URL);
  }

  /** @param {string} surveyId */
  async survey(surveyId) {
    const answer = await this.#request(
      surveyId,
      ({ fields }) => fields?.format === "hushcount-survey",
    );
    return answer?.text;
  }

  /** @param {string} surveyId */
  async openRound(surveyId) {
    const answer = await this.#request(
      `${surveyId}/round`,
      ({ fields }) => fields?.round !== undefined,
    );
    return answer && whole("the round", answer.fields.round, 1, 2 ** 53 - 1);
  }

  /** @param {import("./diary.js").Waiting} waiting @param {Errand} errand */
  async upload({ survey, round, key, body }, errand) {
    const path = `${survey}/rounds/${round}/uploads/${key}`;
    const answer = await this.#request(path, isReceipt, body, errand);
    return answer && (answer.status === CLOSED ? "closed" : "sent");
  }

  /**
   * The first try begins within the call, as a page that is leaving needs.
   * @param {string} path @param {(answer: Answer) => boolean} genuine @param {string} [body]
   * @param {Errand} [errand]
   */
  async #request(path, genuine, body, errand = {}) {
    const {
      attempts,
      backoff,
      timeout,
      deadline = Infinity,
      isBackground,
      isWanted,
    } = { ...this.#options, ...errand };
    const url = `${this.url}/v1/surveys/${path}`;
    let asked = 0;
    for (let attempt = 0; attempt < attempts; attempt++) {
      if (attempt) {
        // With jitter, so that devices do not all come back at once.
        const wait = asked + Math.random() * Math.min(backoff * 2 ** attempt, LONGEST_WAIT);
        if (elapsed() + wait >= deadline) break;
        await sleep(wait, isBackground);
        if (isWanted && !(await isWanted())) break;
      }
      const seconds = Math.min(timeout * (attempt + 1), deadline - elapsed());
      if (seconds <= 0) break;
      const reply = await this.#exchange(url, body, seconds, errand);
      asked = reply ? retryAfter(reply.headers) : 0;
      const answer = reply && this.#read(url, reply);
      if (!answer) continue;
      if (genuine(answer) && (body || answer.status !== CLOSED)) {
        this.lastError = null;
        return answer;
      }
      this.lastError = `the answer ${answer.status} to ${url} is not a collector's; is a proxy in the way?`;
    }
    return undefined;
  }

  /** @param {string} url @param {string | undefined} body @param {number} seconds @param {Errand} errand */
  async #exchange(url, body, seconds, errand) {
    const request = {
      url,
      method: body ? "PUT" : "GET",
      headers: body ? this.#uploadHeaders : {},
      body,
      milliseconds: milliseconds(seconds),
    };
    try {
      return await (platform.exchange?.(request, errand) ?? byFetch(request));
    } catch (error) {
      this.lastError = reason(error);
      const fault = platform.lastingFault?.(error) ?? lastingFault(url);
      if (fault) throw failure(fault, error);
      return undefined;
    }
  }

  /**
   * Gives undefined if another try may help, and throws if none will.
   * @param {string} url @param {Reply} reply
   */
  #read(url, { status, text }) {
    if (status < 300 || status === CLOSED) return { status, text, fields: parse(text) };
    this.lastError =
      status < 400
        ? `the collector redirected ${url}, and a device follows no redirect`
        : `the collector answered ${status}: ${text.slice(0, 200)}`;
    if (status >= 500 || status === 408 || status === 429) return undefined;
    throw Object.assign(new HushcountError(this.lastError), { status });
  }
}
