export { Device } from "./device.js";
export { HushcountError } from "./errors.js";
export { loadSurvey } from "./survey.js";
