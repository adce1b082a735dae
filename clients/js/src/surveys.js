// The surveys that a device answers: downloaded once, and checked before use.
import { check } from "./errors.js";
import { loadSurvey } from "./survey.js";

/** @import { Copies, Survey } from "../index.js" */
/** @import { Transport } from "./transport.js" */

/**
 * Keeps the text alone. The HTTP cache would keep the collector's headers too, and send them back.
 * @param {string} url @returns {Copies}
 */
export function browserCopies(url) {
  return {
    async read(id) {
      const cache = await caches.open("hushcount");
      const copy = await cache.match(`${url}/${id}`);
      return copy?.text();
    },
    async save(id, text) {
      const cache = await caches.open("hushcount");
      await cache.put(`${url}/${id}`, new Response(text));
    },
  };
}

export class Surveys {
  #transport;
  #copies;
  #ceiling;
  #onWarning;
  /** @type {Map<string, Survey>} */
  #checked = new Map();

  /**
   * @param {Transport} transport @param {Copies} copies @param {number} ceiling
   * @param {(message: string) => void} onWarning
   */
  constructor(transport, copies, ceiling, onWarning) {
    this.#transport = transport;
    this.#copies = copies;
    this.#ceiling = ceiling;
    this.#onWarning = onWarning;
  }

  /** Undefined if there is no copy, and the collector cannot be reached. @param {string} id */
  async get(id) {
    check(typeof id === "string" && /^[0-9a-f]{64}$/.test(id), "a survey's id is 64 hex digits");
    if (!this.#checked.has(id)) {
      const survey = await this.#find(id);
      if (survey) this.accept(survey);
    }
    return this.#checked.get(id);
  }

  /** One that the app loaded itself may have passed a higher ceiling. @param {Survey} survey */
  accept(survey) {
    if (this.#checked.has(survey.id)) return;
    survey.checkCeiling(this.#ceiling);
    if (survey.silenceLeaks) {
      this.#onWarning(
        "this survey has no `other` item: a device with an unlisted value stays silent, which gives that away",
      );
    }
    if (survey.remember && survey.hasNumber) {
      this.#onWarning("this survey has `remember` and a number: each new number costs ε again");
    }
    this.#checked.set(survey.id, survey);
  }

  /** An id is a digest, so a copy never goes stale. @param {string} id */
  async #find(id) {
    /** @param {string | undefined} text */
    const load = async (text) => {
      const survey = await loadSurvey(text ?? "", this.#ceiling);
      check(survey.id === id, "the collector sent another survey");
      return survey;
    };
    try {
      return await load(await this.#copies.read(id));
    } catch {
      // The copy is missing or damaged.
    }
    const text = await this.#transport.survey(id);
    if (!text) return undefined;
    const survey = await load(text);
    try {
      await this.#copies.save(id, text);
    } catch {
      // Without a copy, the next Device downloads it again.
    }
    return survey;
  }
}
