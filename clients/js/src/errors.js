export class HushcountError extends Error {
  name = "HushcountError";
}

/** @type {(holds: unknown, message: string) => asserts holds} */
export const check = (holds, message) => {
  if (!holds) throw new HushcountError(message);
};

/** @type {(name: string, value: any, low: number, high: number) => number} */
export const whole = (name, value, low, high) => {
  check(
    Number.isInteger(value) && value >= low && value <= high,
    `${name} must be a whole number from ${low} to ${high}`,
  );
  return value;
};
