// The published declarations describe what the source exports.
import type * as declared from "../index.js";
import type * as declaredNode from "../node.js";
import * as source from "../src/index.js";
import * as sourceNode from "../src/node.js";

source satisfies typeof declared;
sourceNode satisfies typeof declaredNode;

interface Usage {
  theme: string;
  startup?: number;
}
declare const usage: Usage;
declare const device: declared.Device;
declare const survey: declared.Survey;
device.record(survey, usage);
device.send(survey.id, usage);
survey.randomize(usage);
device.record(survey, ["a", "b"]);
device.record(survey, null);
// @ts-expect-error: an answer is no object
device.record(survey, { theme: { dark: true } });
source.loadSurvey({ format: "hushcount-survey" }, 1);
