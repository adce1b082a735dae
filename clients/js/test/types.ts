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

interface Types {
  set: { theme: "dark" | "light"; crashes: number };
  add: { features: "search" | "export" };
  increment: "crashes";
  observe: never;
}
declare const metrics: declared.Metrics<Types>;
metrics.set("theme", "dark");
metrics.add("features", "search");
metrics.increment("crashes");
// @ts-expect-error: a misspelt name
metrics.set("them", "dark");
// @ts-expect-error: a misspelt label
metrics.add("features", "serach");
// @ts-expect-error: a count takes no observation
metrics.observe("crashes", 1);
// @ts-expect-error: `enabled` has no default
new source.Metrics("", null, { maxEpsilon: 1 });
declare const untyped: declared.Metrics;
untyped.set("features", ["search"]);
