export const DAMAGED = "the ledger is damaged";

export class HushcountError extends Error {
  name = "HushcountError";
}

/** @type {(holds: unknown, message: string) => asserts holds} */
export const check = (holds, message) => {
  if (!holds) throw new HushcountError(message);
};

/** For a part of a survey file, which is wrong only if it was edited. @type {(holds: unknown, part: string) => asserts holds} */
export const valid = (holds, part) => check(holds, `the survey is not valid: see its ${part}`);

/** @type {(name: string, value: any, low: number, high: number) => number} */
export const whole = (name, value, low, high) => {
  check(
    Number.isInteger(value) && value >= low && value <= high,
    `${name} must be a whole number from ${low} to ${high}`,
  );
  return value;
};

/** One line on a platform's error. Node's fetch keeps the useful part in `cause`. @param {any} error */
export function reason(error) {
  const text = error?.message || String(error);
  const detail = error?.cause?.message || error?.cause?.code;
  return detail ? `${text} (${detail})` : text;
}

/** A platform's error as ours. @param {string} problem @param {unknown} cause */
export function failure(problem, cause) {
  if (cause instanceof HushcountError) return cause;
  return new HushcountError(`${problem}: ${reason(cause)}`, { cause });
}
