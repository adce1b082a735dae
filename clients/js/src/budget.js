// What a budget buys. The Python client follows the same rule.
//
// Each number stands for the shortest decimal that prints it, and the sum is exact. It may pass the
// budget by one part in 10^12, since floats round: three of the float 5/3 come to just over 5.

const PLACES = 20; // any ε from 0.01 up prints with fewer
const PARTS = 10n ** 12n;

/** In units of 10^-PLACES. @param {number} number */
function exact(number) {
  const [mantissa, exponent] = number.toExponential().split("e");
  const digits = mantissa.replace(".", "");
  const shift = BigInt(PLACES + Number(exponent) - (digits.length - 1));
  return shift < 0n ? BigInt(digits) / 10n ** -shift : BigInt(digits) * 10n ** shift;
}

/** @param {import("./diary.js").Costs} costs */
function sum(costs) {
  const pairs = Object.entries(costs);
  return pairs.reduce((units, [cost, count]) => units + exact(Number(cost)) * BigInt(count), 0n);
}

/** @param {import("./diary.js").Costs} costs */
export function total(costs) {
  return Number(`${sum(costs)}e-${PLACES}`);
}

/** @param {import("./diary.js").Costs} costs @param {number} epsilon @param {number} budget */
export function fits(costs, epsilon, budget) {
  return (sum(costs) + exact(epsilon)) * PARTS <= exact(budget) * (PARTS + 1n);
}
