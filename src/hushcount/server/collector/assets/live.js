// The collector's dashboard. The token stays in this tab's memory; a link may bring it as #token=….
const REFRESH_MS = 2000;
const USUAL_SPANS = { hour: "24", day: "7" };
let token = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
let turn = new AbortController(); // only the newest refresh may draw
let chosen; // the survey
let drawn = {}; // the request that is on show, and the rounds as they were then
history.replaceState(null, "", location.pathname);

async function ask(path, signal) {
  const response = await fetch(path, { headers: { Authorization: `Bearer ${token}` }, signal });
  if (response.ok) return response;
  const problem = await response.json().catch(() => null);
  const message = problem?.detail ?? `The collector, or its proxy, answered ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

const get = async (path) => (await ask(path, turn.signal)).json();

/** Choices are [text, value]. What was chosen stays, if it still can. */
function offer(select, choices, usual) {
  const same = (choice, i) => select.options[i].value === choice[1] && select.options[i].text === choice[0];
  if (choices.length === select.length && choices.every(same)) return;
  const kept = choices.some(([, value]) => value === select.value) ? select.value : usual;
  select.replaceChildren(...choices.map(([text, value]) => new Option(text, value, false, value === kept)));
}

const versionsOf = (survey, surveys) =>
  surveys.filter(({ id, name, every }) => id === survey.id || (name && name === survey.name && every === survey.every));

function chooseSurvey(surveys) {
  const titleOf = (survey) => {
    const versions = versionsOf(survey, surveys);
    const version = versions.length > 1 ? `, version ${versions.indexOf(survey) + 1}` : "";
    return `${survey.name || survey.id.slice(0, 12)}${version}${survey.retired ? " (retired)" : ""}`;
  };
  const first = surveys.find(({ retired }) => !retired) ?? surveys[0];
  if (!first) throw new Error("This collector has no surveys.");
  const choices = surveys.map((survey) => [titleOf(survey), survey.id]);
  offer(byId("which"), choices, versionsOf(first, surveys).at(-1).id);
  const survey = surveys.find(({ id }) => id === byId("which").value);
  if (survey.id !== chosen?.id) byId("span").value = USUAL_SPANS[survey.every] ?? "1";
  if (chosen && !versionsOf(survey, surveys).some(({ id }) => id === chosen.id)) {
    byId("values").value = "";
  }
  chosen = survey;
  byId("login").hidden = true;
  byId("choices").hidden = false;
  byId("comparing").hidden = survey.remember;
  byId("typed").hidden = !survey.takes_values;
}

function offerRounds(rounds) {
  const titles = new Map(rounds.map(({ round, date }) => [round, date ?? `Round ${round}`]));
  const choices = [...titles].sort(([a], [b]) => a - b).map(([round, title]) => [title, String(round)]);
  offer(byId("from"), choices, choices[0]?.[1]);
  offer(byId("to"), choices, choices.at(-1)?.[1]);
}

/** The chosen range and values, with further [name, value] pairs. */
function query(...more) {
  const range = byId("round").value;
  const ends = ["from", "to"].map((id) => [id, byId(id).value]);
  const limits = { all: [], chosen: ends }[range] ?? [["last", range]];
  const values = chosen.takes_values ? byId("values").value.split("\n").filter(Boolean) : [];
  if (chosen.needs_values && !values.length) throw new Error("Type the strings to count.");
  return new URLSearchParams([...limits, ...values.map((value) => ["value", value]), ...more]);
}

/** For each question, the pairs that name it. */
const questions = () => (chosen.questions.length ? chosen.questions.map((name) => [["question", name]]) : [[]]);

/** Draws whatever has changed. A new choice shows each trend as it comes, since many can take a while. */
async function update(isCurrent) {
  const surveys = await get("v1/surveys");
  if (!isCurrent()) return;
  chooseSurvey(surveys);
  const versions = versionsOf(chosen, surveys);
  const lists = await Promise.all(versions.map(({ id }) => get(`v1/surveys/${id}/rounds`)));
  if (!isCurrent()) return;
  offerRounds(chosen.every ? lists.flat() : lists[versions.indexOf(chosen)]);
  if (!lists.flat().length) throw new Error("There are no reports yet.");

  const path = `v1/surveys/${chosen.id}/page`;
  const request = `${path}?${query(["span", byId("span").value])}`;
  const rounds = JSON.stringify([chosen.round, lists, versions.map(({ notes }) => notes)]);
  if (request === drawn.request && rounds === drawn.rounds) return;
  const isNew = request !== drawn.request;
  if (isNew) byId("status").textContent = "Working…";
  const requests = questions().map((pairs) => `${path}/trend?${query(...pairs)}`);
  const data = await get(request);
  const trends = [];
  for (const each of requests) {
    trends.push(await get(each));
    if (!isCurrent()) return;
    if (isNew || trends.length === requests.length) {
      show({ ...data, sections: [data.changes, ...trends, data.reports, ...data.sections] });
    }
  }
  drawn = { request, rounds };
  byId("status").textContent = "Live.";
}

async function refresh() {
  turn.abort();
  turn = new AbortController();
  const mine = turn;
  try {
    await update(() => mine === turn);
  } catch (error) {
    if (mine !== turn) return;
    drawn = {};
    byId("results").hidden = true;
    byId("status").textContent = error.message;
    if (error.status === 401 || error.status === 403) {
      byId("status").textContent = "That is not the admin token.";
      byId("login").hidden = false;
      return;
    }
  }
  setTimeout(() => mine === turn && refresh(), REFRESH_MS);
}

/** The trends on show, as one table. */
async function download() {
  const requests = questions().map((pairs) => `v1/surveys/${chosen.id}/series?${query(...pairs, ["format", "csv"])}`);
  const parts = [];
  for (const request of requests) {
    const text = await (await ask(request)).text();
    parts.push(parts.length ? text.slice(text.indexOf("\n") + 1) : text);
  }
  const href = URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
  Object.assign(element("a"), { href, download: "hushcount-series.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  token = byId("token").value.trim();
  refresh();
};
byId("choices").onchange = () => {
  for (const id of ["start", "end"]) byId(id).hidden = byId("round").value !== "chosen";
  drawn = {};
  refresh();
};
byId("download").onclick = () =>
  download().catch((error) => {
    byId("status").textContent = error.message;
  });
if (token) refresh();
