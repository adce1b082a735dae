export { HushcountError } from "./errors.js";
export { loadSurvey } from "./survey.js";

// After the samplers: like modules then stand together in a bundle, which compresses better.

export { Device } from "./device.js";
export { Metrics } from "./metrics.js";
