"use strict";
// Names come from users, so they enter the page only as text nodes and values, and never as markup.

const UNFOLDED = 3; // So many rounds of each list are fetched at once, and the rest when they are clicked.
const byId = (id) => document.getElementById(id);
const figure = (number) => number.toLocaleString("en", { maximumSignificantDigits: 8 });
const when = (time) => new Date(time).toLocaleString();
const pathOf = (round) => `mechanisms/${encodeURIComponent(round.mechanism)}/rounds/${encodeURIComponent(round.round)}`;
let owner = null; // null for the buyer

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function table(header, rows) {
  const cell = (value) => typeof value === "number" ? element("td", {}, figure(value))
    : element("td", { className: "words" }, element("bdi", {}, value));
  const headings = header.map((text, place) =>
    element("th", { className: typeof rows[0][place] === "number" ? "" : "words" }, text));
  const made = element("table", { className: "figures" }, element("tr", {}, ...headings));
  for (const row of rows) made.append(element("tr", {}, ...row.map(cell)));
  return element("div", { className: "scroll" }, made);
}

async function ask(method, path, body) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { method, headers, cache: "no-store", body: body && JSON.stringify(body) });
  const answer = await response.json().catch(() => ({ error: `the server answered ${response.status}` }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// The form's output shows what the action returns, or why it failed.
function onSubmit(form, action) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const output = form.querySelector("output");
    output.textContent = "";
    try {
      Object.assign(output, { className: "sound", textContent: (await action(event.submitter)) ?? "" });
    } catch (error) {
      Object.assign(output, { className: "unsound", textContent: error.message });
    }
  });
  return form;
}

function formOf(children, action) {
  return onSubmit(element("form", { className: "fields" }, ...children, element("output", {})), action);
}

function jobsIn(field) {
  try {
    return field.value.trim() ? { jobs: JSON.parse(field.value) } : {};
  } catch {
    throw new Error("the jobs are not valid JSON");
  }
}

function jobsTable(jobs) {
  const rows = jobs.map((job) => [String(job.name ?? ""), String(job.kind), job.size ?? 1, job.count ?? 1]);
  return rows.length ? table(["job", "kind", "size", "count"], rows) : element("p", {}, "No jobs.");
}

function inWords(quote) {
  if (quote === null || typeof quote !== "object") return String(quote ?? "away");
  return Array.isArray(quote) ? quote.map((rate) => rate ?? "-").join(", ")
    : Object.entries(quote).map(([kind, rate]) => `${kind}: ${rate ?? "-"}`).join(", ");
}

function quoteForm(round) {
  const given = new Map(typeof round.quote === "object" ? Object.entries(round.quote ?? {}) : []);
  const choices = (round.types ?? []).map((type) => element("option", { value: type, selected: type === round.quote }, type));
  const choice = element("select", {}, ...choices);
  const rates = round.kinds.map((kind) => element("input", { type: "number", min: 0, step: "any", value: given.get(kind) ?? "" }));
  const fields = round.types ? [element("label", {}, "Your type ", choice)] : [
    element("p", { className: "whole aside" }, "Give your figure for one unit of each kind. Leave out any that you cannot take."),
    ...round.kinds.map((kind, place) => element("label", {}, element("bdi", {}, kind), rates[place])),
  ];
  const [send, away] = [element("button", {}, "Send quote"), element("button", {}, "Sit out")];
  const standing = (quote) => `Your quote is stored: ${inWords(quote)}.`;
  const form = formOf([...fields, send, away], async (pressed) => {
    const byKind = round.kinds.map((kind, place) => [kind, rates[place].value === "" ? null : rates[place].valueAsNumber]);
    const quote = pressed === away ? null : round.types ? choice.value : Object.fromEntries(byKind);
    return standing((await ask("PUT", `${pathOf(round)}/quote`, { quote })).quote);
  });
  form.querySelector("output").textContent = round.quoted.length ? standing(round.quote) : "You have not quoted yet.";
  return form;
}

function closeForm(round) {
  const jobs = element("textarea", { rows: 2 });
  const [close, drop] = [element("button", {}, "Close and play"), element("button", {}, "Delete")];
  const waiting = round.agents.filter((agent) => !round.quoted.includes(agent));
  const fields = [
    element("p", { className: "whole" }, `Quoted: ${round.quoted.join(", ") || "nobody"}. Not yet: ${waiting.join(", ") || "nobody"}.`),
    ...(round.jobs ? [] : [element("label", { className: "whole" }, "Jobs, in JSON", jobs)]),
  ];
  return formOf([...fields, close, drop], async (pressed) => {
    if (pressed !== drop) await ask("POST", `${pathOf(round)}/close`, jobsIn(jobs));
    else if (confirm("Delete this round and its quotes?")) await ask("DELETE", pathOf(round));
    await refresh();
  });
}

function partsOf(round) {
  if (round.status === "closed") return owner === null ? wholeResult(round) : ownResult(round);
  const hidden = owner !== null && round.jobs_are_hidden;
  const jobs = round.jobs ? [jobsTable(round.jobs)] : hidden ? [element("p", {}, "The jobs are hidden until the close.")] : [];
  if (owner === null) return [...jobs, closeForm(round)];
  const late = `It takes no more quotes. Yours: ${round.quoted.length ? inWords(round.quote) : "none"}.`;
  return [...jobs, round.status === "open" ? quoteForm(round) : element("p", {}, late)];
}

function ownResult(round) {
  const reason = Object.values(round.sat_out_because ?? {}).map((why) => ` You sat out: ${why}.`).join("");
  const result = `You quoted ${inWords(round.quote)}. Your work is ${figure(round.loads[owner])}, `
    + `and your pay is ${figure(round.payments[owner])}.${reason}`;
  return [element("p", {}, result), ...(round.jobs ? [jobsTable(round.jobs)] : [])];
}

function wholeResult(round) {
  const assigned = Object.entries(round.assignment ?? {});
  const jobsOf = (agent) => assigned.filter(([, who]) => who === agent).map(([job]) => job).join(", ");
  const rows = Object.entries(round.payments).map(([agent, pay]) =>
    [agent, inWords(round.reports[agent]), jobsOf(agent), round.loads[agent], pay]);
  const undone = jobsOf(null) ? [element("p", { className: "warning" }, `Nobody took ${jobsOf(null)}.`)] : [];
  return [table(["owner", "quote", "jobs", "work", "pay"], rows), ...undone];
}

function folded(brief, place) {
  const state = brief.closed_at ? `closed ${when(brief.closed_at)}` : brief.status === "closing" ? "takes no more quotes"
    : brief.closes_at ? `closes ${when(brief.closes_at)}` : "open until the buyer closes it";
  const body = element("div", {});
  const heading = element("summary", {}, element("bdi", {}, brief.round), " ",
    element("span", { className: "aside" }, element("bdi", {}, brief.mechanism), `, ${state}`));
  const details = element("details", {}, heading, body);
  details.addEventListener("toggle", async () => {
    try {
      if (details.open) body.replaceChildren(...partsOf(await ask("GET", pathOf(brief))));
    } catch (error) {
      body.replaceChildren(element("p", { className: "unsound" }, error.message));
    }
  });
  details.open = place < UNFOLDED;
  return details;
}

async function showTotals() {
  const { lines } = await ask("GET", `statement?${new URLSearchParams(new FormData(byId("period")))}`);
  const rows = lines.map((line) => [line.period, line.mechanism, line.agent, line.rounds, line.jobs, line.work, line.pay]);
  const header = ["month", "mechanism", "owner", "rounds", "jobs", "work", "pay"];
  byId("totals").replaceChildren(rows.length ? table(header, rows) : element("p", {}, "No round was played in that time."));
}

async function refresh() {
  const overview = await ask("GET", "rounds");
  owner = overview.owner;
  byId("title").textContent = owner === null ? "The buyer's rounds" : `Rounds for ${owner}`;
  for (const key of ["open", "closed"]) {
    byId(key).replaceChildren(...(overview[key].length ? overview[key].map(folded) : [element("p", {}, "None.")]));
  }
  [byId("sign-in").hidden, byId("market").hidden, byId("opening").hidden] = [true, false, owner !== null];
  const choice = byId("new-round").elements.mechanism;
  if (owner === null && !choice.length) {
    choice.append(...(await ask("GET", "mechanisms")).mechanisms.map((name) => element("option", { value: name }, name)));
  }
  byId("period").requestSubmit();
}

byId("period").elements.from.value = `${new Date().toISOString().slice(0, 8)}01`;
onSubmit(byId("period"), showTotals);
onSubmit(byId("session"), refresh);
onSubmit(byId("sign-in"), () => {
  sessionStorage.setItem("token", byId("token").value.trim());
  return refresh();
});
onSubmit(byId("new-round"), async () => {
  const { mechanism, round, closes, jobs } = byId("new-round").elements;
  const terms = { ...jobsIn(jobs), closes_at: closes.value ? new Date(closes.value).toISOString() : null };
  await ask("PUT", pathOf({ mechanism: mechanism.value, round: round.value }), terms);
  round.value = "";
  await refresh();
});
byId("sign-out").addEventListener("click", () => {
  sessionStorage.removeItem("token");
  location.reload();
});
if (sessionStorage.getItem("token") !== null) refresh().catch(() => sessionStorage.removeItem("token"));
