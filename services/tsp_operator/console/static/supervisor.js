// How the desk has done, by day in the operator's zone. Tests are never mixed with live calls.
import { get } from "./api.js";
import { card, fill, h } from "./dom.js";
import { legend, ranges, span, stackedBars, textures } from "./plots.js";
import { clock, sentence, when } from "./words.js";

const OUTCOMES = {
  delivered: "PSAP told",
  cancelled: "Cancelled after sending",
  screened: "Cancelled while held",
  unsent: "Not sent",
  waiting: "No PSAP has it yet",
};
const WAITS = {
  toPsap: ["Time to the PSAP", "From receipt until a PSAP first had the call, with any hold or telephone call. Calls in direct mode are left out.", "No call reached a PSAP."],
  toClaim: ["Time to claim", "From receipt until an operator first claimed or answered the call.", "No call was claimed."],
};
const SHORT = new Intl.DateTimeFormat("en", { month: "short", day: "numeric" });
const FULL = new Intl.DateTimeFormat("sv", { dateStyle: "short" });

const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const sum = (days, pick) => days.reduce((total, day) => total + pick(day), 0);

/** The calendar finds each midnight, for a day may have 23 or 25 hours. */
function midnights(days) {
  const now = new Date(clock.now() * 1000);
  return Array.from({ length: days + 1 }, (_, place) => new Date(now.getFullYear(), now.getMonth(), now.getDate() + 1 - days + place) / 1000);
}

function figures(days) {
  const head = (text, more) => h("th", { scope: "col", ...more }, text);
  const waits = (wait) => (wait ? [count(wait.count), ...[wait.median, wait.p95, wait.longest].map(span)] : ["0", "–", "–", "–"]);
  const line = (day) =>
    h("tr", null, h("th", { scope: "row" }, FULL.format(day.start * 1000), day.partial && " (part)"),
      [count(day.calls), ...Object.keys(OUTCOMES).map((name) => count(day.outcomes[name])), ...waits(day.toPsap), ...waits(day.toClaim)].map((each) => h("td", null, each)));
  const groups = [["Outcome", 5], ...Object.values(WAITS).map(([title]) => [title, 4])];
  return h("div", { class: "figures", role: "region", "aria-label": "The figures by day", tabindex: 0 },
    h("table", null,
      h("thead", null,
        h("tr", null, head("Day", { rowspan: 2 }), head("Calls", { rowspan: 2 }), groups.map(([title, colspan]) => head(title, { colspan, class: "group" }))),
        h("tr", null, Object.values(OUTCOMES).map((each) => head(each)), Object.keys(WAITS).map(() => ["Calls", "Median", "95% within", "Longest"].map((each) => head(each))))),
      h("tbody", null, days.toReversed().map(line))));
}

/** What the figures leave out. */
function caveats({ days, daysLeft, keptSince }, asked) {
  const partial = days.filter((day) => day.partial).map((day) => FULL.format(day.start * 1000));
  return [
    daysLeft > 0 && `Cut short: the history is large, and the count has ${counted(daysLeft, "earlier day")} still to go.`,
    partial.length > 0 && `Cut short: there were too many calls on ${partial.join(", ")}, so only the latest are counted.`,
    asked[0] < keptSince && `Finished calls from before ${FULL.format(keptSince * 1000)} are no longer kept, and that day is incomplete.`,
  ].filter(Boolean);
}

export async function supervisorPage(page, _id, leaving) {
  const options = (pairs) => pairs.map(([value, label]) => h("option", { value, selected: value === 14 }, label));
  const period = h("select", { id: "period", onchange: load }, options([7, 14, 30, 90].map((days) => [days, `Last ${days} days`])));
  const kind = h("select", { id: "kind", onchange: draw }, options([["live", "Live calls"], ["tests", "Tests"]]));
  const again = h("button", { type: "button", onclick: load }, "Count again");
  const status = h("div", { role: "status" });
  const results = h("div", { class: "results" });
  let asked, found, drawnAt;

  async function load() {
    const mine = (asked = midnights(Number(period.value)));
    fill(status, h("p", { class: "muted" }, "Counting…"));
    const answer = await get(`statistics?midnights=${mine}`).catch((error) => error);
    if (mine !== asked || leaving.aborted) return;
    found = answer instanceof Error ? null : answer;
    // A stack that is being tried out has only tests.
    const has = (name) => found?.days.some((day) => day[name].calls);
    if (drawnAt === undefined && has("tests") && !has("live")) kind.value = "tests";
    if (found) return draw();
    fill(status, h("p", { class: "error" }, sentence(answer.message)));
    fill(results);
  }

  function draw() {
    if (!found) return;
    const days = found.days.map((day) => ({ ...day, ...day[kind.value] }));
    const [live, tests] = ["live", "tests"].map((name) => sum(days, (day) => day[name].calls));
    const zone = FULL.resolvedOptions().timeZone.replaceAll("_", " ");
    again.textContent = found.daysLeft ? "Count further" : "Count again";
    fill(status,
      h("p", null, `${counted(live, "live call")} and ${counted(tests, "test")} in ${counted(days.length, "day")}. `,
        h("span", { class: "muted" }, `Days are those of ${zone}. Counted at ${when(Math.min(clock.now(), ...days.map((day) => day.countedAt)))}.`)),
      caveats(found, asked).map((each) => h("p", { class: "caveat" }, each)));
    if (!sum(days, (day) => day.calls)) return fill(results, h("p", { class: "empty" }, `There were no ${kind.value === "live" ? "live calls" : "tests"} in these days.`));

    const [outcomes, ...waiting] = [h("div"), h("div"), h("div")];
    fill(results,
      card("Calls by outcome", outcomes, legend(OUTCOMES)),
      h("div", { class: "grid" }, Object.values(WAITS).map(([title, meaning], place) => card(title, waiting[place], h("p", { class: "muted" }, meaning)))),
      card("By day", figures(days)));
    drawnAt = results.clientWidth;
    const labels = days.map((day) => SHORT.format(day.start * 1000));
    const totals = Object.entries(OUTCOMES).map(([name, label]) => `${label}: ${count(sum(days, (day) => day.outcomes[name]))}`);
    const summary = `Calls by outcome and day. ${totals.join(". ")}. The table below has each day.`;
    fill(outcomes, stackedBars({ width: outcomes.clientWidth, labels, summary, names: OUTCOMES, counts: days.map((day) => day.outcomes) }));
    Object.entries(WAITS).forEach(([name, [title, , none]], place) => {
      const waits = days.map((day) => day[name]);
      const medians = waits.filter(Boolean).map((each) => each.median);
      if (!medians.length) return fill(waiting[place], h("p", null, none));
      const summary = `${title} by day. The median is from ${span(Math.min(...medians))} to ${span(Math.max(...medians))}. The table below has each day.`;
      fill(waiting[place], ranges({ width: waiting[place].clientWidth, labels, summary, waits }), legend({ median: "Median", p95: "95% within (logarithmic scale)" }));
    });
  }

  fill(page, h("div", { class: "supervisor" }, h("h1", null, "Supervisor"), textures(),
    h("div", { class: "fields" }, h("label", null, "Period", period), h("label", null, "Calls", kind), again), status, results));
  const resizing = new ResizeObserver(() => drawnAt !== results.clientWidth && requestAnimationFrame(draw));
  resizing.observe(results);
  leaving.addEventListener("abort", () => resizing.disconnect());
  await load();
}
