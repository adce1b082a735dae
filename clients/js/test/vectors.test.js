// The Python tests read the same file, and set VECTORS to try many more surveys.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { HushcountError, loadSurvey } from "../src/index.js";

const path = process.env.VECTORS ?? new URL("vectors.json", import.meta.url);
const { surveys, refused } = JSON.parse(readFileSync(path, "utf8"));

for (const { survey: content, id, cases } of surveys) {
  test(`${content.domain.type} ${JSON.stringify(content.mechanism)}`, async () => {
    const survey = await loadSurvey(JSON.stringify(content), content.epsilon);
    assert.equal(survey.id, id);
    await assert.rejects(loadSurvey(JSON.stringify(content), content.epsilon * 0.99999), /ceiling/);
    for (const { value, random, report } of cases) {
      const bytes = [...Buffer.from(random, "hex")];
      const read = (count) => {
        assert.ok(count <= bytes.length);
        return Uint8Array.from(bytes.splice(0, count));
      };
      if (report === null) assert.throws(() => survey.randomize(value, read), HushcountError);
      else assert.deepEqual(survey.randomize(value, read), report, JSON.stringify(value));
      assert.equal(bytes.length, 0);
    }
  });
}

for (const { why, survey } of refused) {
  test(`refuses ${why}`, () =>
    assert.rejects(loadSurvey(JSON.stringify(survey), 20), HushcountError));
}
