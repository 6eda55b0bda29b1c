// An incident on paper: what was known when, who was told, and who did what. It leaves out the owner and the contacts.
import { get, me } from "./api.js";
import { cells, facts, fill, h, table } from "./dom.js";
import { live } from "./live.js";
import { noteList } from "./notes.js";
import { table8 } from "./panels.js";
import { clock, delivery, percent, sentence, when, word } from "./words.js";

const part = (title, ...children) => h("section", null, h("h2", null, title), children);
const nothing = (text) => h("p", { class: "muted" }, text);

function position(place) {
  if (!place) return "no position";
  const within = place.accuracyM ? ` ±\u00a0${Math.round(place.accuracyM)}\u00a0m` : "";
  const measured = place.fixTime ? `, measured ${when(place.fixTime)}` : "";
  return `${(place.latitude ?? 0).toFixed(5)}, ${(place.longitude ?? 0).toFixed(5)}${within}${measured}`;
}

function summary({ row, incident }) {
  const { notification: told, score } = incident;
  const known = told ?? incident.reported.report;
  const risk = score?.probability === undefined ? "" : ` (risk ${percent(score.probability)} by the ${score.model} model)`;
  return facts([
    ["Incident", row.id],
    ["PSAP's reference", incident.psapReference ?? "none entered"],
    ["Crash", known.time && when(known.time)],
    ["Received", when(row.opened)],
    ["Position", position(known.location)],
    ["Severity", `${row.severity}${risk}`],
    ["Delivery", [delivery(row), row.psap && `: ${row.psap}`]],
    ["In charge", row.claimedBy || "nobody"],
    ["State", incident.closedAt ? `closed ${when(incident.closedAt)}` : "open"],
  ]);
}

function revisions({ incident: { revisions: past } }) {
  if (!past) return nothing("No earlier notification was kept. The timeline says who was told.");
  const said = (each) => [
    h("div", null, each.status === "STATUS_CANCELLED" && h("strong", null, "False alarm. "), `Severity ${word(each.severity) ?? "unknown"}`, each.trigger && `, ${word(each.trigger)}`),
    h("div", null, position(each.location)),
  ];
  const told = (each) => (each.psap ? [h("div", null, `To ${each.psap}`), each.deliveredAt ? when(each.deliveredAt) : "Delivery was not completed"] : "To nobody");
  const gap = past.some((each, place) => place && each.revision > past[place - 1].revision + 1);
  return [
    table(["Revision", "Known at", "What it said", "Who was told"], past.map((each) => cells(`No.\u00a0${each.revision}`, when(each.time), said(each), told(each)))),
    gap && nothing("Not every revision is listed: of a long series, the first and the last are kept."),
  ];
}

function events({ incident }) {
  const lists = [incident.timeline, incident.audit, incident.referenceChanges, incident.voice?.steps, incident.voice?.audit];
  const all = lists.flatMap((list) => list ?? []).sort((a, b) => Date.parse(a.time) - Date.parse(b.time) || !a.who - !b.who);
  const line = (each) => cells(when(each.time), each.who ? h("strong", null, each.who) : "system", [sentence(each.what), each.note && `: ${each.note}`]);
  const full = incident.timeline?.length >= 60 || incident.voice?.steps?.length >= 60 || incident.voice?.audit?.length >= 200;
  return [table(["When", "Who", "What"], all.map(line)), full && nothing("Steps from the middle of this long incident may have been left out.")];
}

const sheet = (detail) => [
  h("h1", null, `Incident record: ${detail.row.vehicle}`),
  detail.row.test && h("p", { class: "mark" }, "This was a test call."),
  h("div", { class: "columns" }, part("Summary", summary(detail)), part("From the vehicle", table8(detail))),
  part("What was known when, and who was told", revisions(detail)),
  part("Who did what", events(detail)),
  part("Notes", noteList(detail.incident.notes)),
  nothing(`As it stood at ${when(clock.now())}, for ${me.name}. This record holds personal data that no PSAP is sent.`),
];

export async function recordPage(page, id, leaving) {
  const paper = h("article", { class: "record card" });
  const draw = async () => fill(paper, sheet(await get(`incidents/${id}`)));
  await draw();
  const tools = h("p", { class: "record-tools" },
    h("a", { href: `#/incidents/${id}` }, "Back to the call"), h("button", { type: "button", class: "primary", onclick: () => print() }, "Print"));
  fill(page, tools, paper);
  // One at a time, so that an older answer cannot overtake a newer. If one fails, the sheet still says how old it is.
  let drawing = Promise.resolve();
  const redraw = () => (drawing = drawing.then(draw).catch(() => {}));
  live.addEventListener("changed", ({ detail: rows }) => rows.some((row) => row.id === id) && redraw(), { signal: leaving });
  live.addEventListener("queue", redraw, { signal: leaving });
}
