import { Metrics } from "./metrics.js";

/** @param {string} id */
const element = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

const settings = await (await fetch("settings.json")).json();
const metrics = new Metrics(settings.collector, { enabled: localStorage.consent === "yes" });

/** @param {string[]} words */
function commonest(words) {
  const counts = new Map();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return words.reduce((best, word) => (counts.get(word) > counts.get(best) ? word : best));
}

/** @param {string} text */
function describe(text) {
  const words = text.match(/\S+/g) ?? [];
  const parts = [`words ${words.length}`];
  if (element("lines").checked) {
    metrics.add("features", "lines");
    parts.push(`lines ${text.match(/.*\n|.+/g)?.length ?? 0}`);
  }
  if (element("characters").checked) {
    metrics.add("features", "characters");
    parts.push(`characters ${[...text].length}`);
  }
  if (element("commonest").checked && words.length) {
    metrics.add("features", "commonest");
    parts.push(`commonest “${commonest(words.map((word) => word.toLowerCase()))}”`);
  }
  metrics.increment("texts");
  if (words.length) metrics.observe("word_length", [...words.join("")].length / words.length);
  return parts.join(", ");
}

/** @param {Event} event */
function count(event) {
  event.preventDefault();
  const start = performance.now();
  element("result").textContent = describe(element("text").value);
  metrics.observe("count_ms", performance.now() - start);
  showHeld();
}

function showHeld() {
  element("held").textContent = JSON.stringify(metrics.values, null, 2);
}

/** No answer is a no. */
function followConsent() {
  const agreed = localStorage.consent === "yes";
  const hasAnswered = "consent" in localStorage;
  metrics.enabled = agreed;
  metrics.set("interface", "page");
  element("consent").hidden = hasAnswered;
  element("reports").hidden = !hasAnswered;
  element("enabled").checked = agreed;
  element("while-on").hidden = !metrics.enabled;
  const isOverruled = agreed && !metrics.enabled;
  element("outcome").textContent = isOverruled ? "Your browser asks that nothing be sent." : "";
  showHeld();
}

/** @param {boolean} agreed */
function saveConsent(agreed) {
  localStorage.consent = agreed ? "yes" : "no";
  followConsent();
}

/** Left alone, the report goes on the first visit after the day has ended. */
async function sendNow() {
  const isNew = await metrics.submit();
  const waiting = await metrics.flush(5);
  let outcome = isNew ? "Thank you. Today's report was sent." : "No new report: one a day is all.";
  if (waiting) outcome = "The report is saved, and will be sent later.";
  element("outcome").textContent = outcome;
  showHeld();
}

element("count").onclick = count;
element("yes").onclick = () => saveConsent(true);
element("no").onclick = () => saveConsent(false);
element("enabled").onchange = () => saveConsent(element("enabled").checked);
element("send").onclick = sendNow;
addEventListener("storage", ({ key }) => {
  if (key === "consent" || key === null) followConsent(); // another tab answered, or cleared it
});
setInterval(showHeld, 500); // earlier visits and other tabs add to it

followConsent();
element("dashboard").setAttribute("href", settings.dashboard);
element("count").disabled = false;
