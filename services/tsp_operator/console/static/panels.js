// The parts of the incident page that only show.
import { cells, facts, h, svg, table } from "./dom.js";
import { percent, sentence, severity, timeOfDay, when, word, yesNo } from "./words.js";

const nothing = (text) => h("p", { class: "muted" }, text);

function gauge(probability, threshold) {
  // Logarithmic, from 0.01% to 100%: the threshold is under 1%.
  const x = (share) => 4 + (292 * Math.min(4, Math.max(0, Math.log10(share) + 4))) / 4;
  return svg(
    "svg",
    { viewBox: "0 0 300 40", class: "gauge", role: "img", "aria-label": `Risk ${percent(probability)}, threshold ${percent(threshold)}` },
    svg("rect", { x: 4, y: 6, width: 292, height: 10, rx: 5, class: "track" }),
    svg("rect", { x: 4, y: 6, width: Math.max(6, x(probability) - 4), height: 10, rx: 5, class: probability >= threshold ? "over" : "under" }),
    svg("path", { d: `M${x(threshold)} 0v22` }),
    svg("text", { x: x(threshold), y: 35, "text-anchor": "middle" }, `threshold ${percent(threshold)}`),
  );
}

export function risk({ incident: { score, reported } }) {
  const title = h("h2", null, "Risk of severe injury");
  if (!score) return [title, nothing(reported ? "There is no score yet." : "The vehicle judged this itself.")];
  // The gauge is of the model that carried the verdict.
  const high = score.opinions?.find((each) => each.severity === "SEVERITY_HIGH" && each.role !== "ROLE_SHADOW");
  const { model, probability, threshold } = high ?? score;
  return [
    title,
    probability !== undefined && [h("p", { class: "figure" }, percent(probability), h("small", null, ` by the ${model} model`)), gauge(probability, threshold)],
    h("ul", null, (score.reasons ?? []).filter((each) => !each.startsWith("risk of")).map((each) => h("li", null, sentence(each)))),
    score.assumptions && nothing(`Assumed: ${score.assumptions.map((each) => `${each.input.replaceAll("_", " ")}: ${each.value}`).join("; ")}.`),
  ];
}

function deltaV(given = {}, axis) {
  const [kmh, mph] = [given[`${axis}Kmh`], given[`${axis}Mph`]];
  if (kmh === undefined && mph === undefined) return null;
  return `${given.lowerBound && axis === "resultant" ? "at least " : ""}${Math.round(kmh ?? mph)} ${kmh === undefined ? "mph" : "km/h"}`;
}

function person(each) {
  const belt = each.belted === undefined ? "belt unknown" : each.belted ? "belted" : "not belted";
  const said = [belt, each.age !== undefined && `age ${each.age}`, each.ejected && "ejected"];
  return [sentence(word(each.seat) ?? "occupant"), said.filter(Boolean).join(", ")];
}

export function table8({ incident: { reported } }) {
  if (!reported) return nothing("The vehicle called the PSAP directly, with Table 7 alone.");
  const crash = reported.report.crash ?? {};
  return facts([
    ["Vehicle id", reported.vehicleId],
    ["Delta-V", deltaV(crash.deltaV, "resultant")],
    ["Longitudinal", deltaV(crash.deltaV, "longitudinal")],
    ["Lateral", deltaV(crash.deltaV, "lateral")],
    ["Several impacts", yesNo(crash.multiEvent)],
    ["Rollover", crash.quarterTurns ? `${crash.quarterTurns} quarter turns` : yesNo(crash.rollover)],
    ...(crash.occupants?.map(person) ?? [["Occupants", null]]),
    reported.flaws && ["Flaws", reported.flaws.map((each) => `${each.field}: ${each.reason}`).join("; ")],
  ]);
}

export function table7({ row, incident: { notification: told } }) {
  if (!told) return nothing("It is waiting for its score, for two seconds at most.");
  const { location: place, vehicle = {} } = told;
  const within = place?.accuracyM ? ` ± ${Math.round(place.accuracyM)} m` : "";
  return facts([
    ["Revision", `${told.revision}, ${word(told.status)}${row.delivery === "delivered" ? "" : "; the PSAP does not have it"}`],
    ["Severity", severity(row.severity)],
    ["Time", when(told.time)],
    ["Position", place && `${place.latitude.toFixed(5)}, ${place.longitude.toFixed(5)}${within}`],
    place?.fixTime && ["Measured at", when(place.fixTime)],
    ["Vehicle", [vehicle.color, vehicle.make, vehicle.model, word(vehicle.type)].filter(Boolean).join(" ") || null],
    ["Trigger", word(told.trigger)],
    ["Provider", [told.provider?.name, told.provider?.callback].filter(Boolean).join(", ")],
  ]);
}

export function timeline({ incident }) {
  const lists = [incident.timeline, incident.audit, incident.notes, incident.referenceChanges, incident.voice?.steps, incident.voice?.audit];
  const events = lists.flatMap((list) => list ?? []).map((each) => ({ ...each, at: Date.parse(each.time) }));
  events.sort((a, b) => a.at - b.at || !a.who - !b.who);
  const after = (each) => `+${(each.at - events[0].at).toLocaleString("en")} ms`;
  const what = (each) => [each.who ? [h("strong", null, each.who), ` ${each.what}`] : sentence(each.what), each.note && `: ${each.note}`];
  return table(["Time", "After", "What"], events.map((each) => cells(timeOfDay(each.at / 1000), after(each), what(each))));
}

export function centres({ centres: found, hasCentres }) {
  if (!found.length) return nothing(hasCentres ? "The position is unknown." : "No list is set: see the setting trauma_centres.");
  const level = (each) => `${"I".repeat(each.level)}${each.children_only ? ", children" : ""}`;
  return table(["Centre", "Level", "Direct"], found.map((each) => cells([each.name, h("div", { class: "muted" }, each.phone)], level(each), `${each.km.toFixed(0)} km`)));
}

export function nearby({ nearby: found }) {
  if (!found.length) return nothing("None within 2 km and 15 minutes.");
  const link = (each) => h("a", { href: `#/incidents/${each.id}` }, each.vehicle);
  return table(["Severity", "Vehicle", "Away"], found.map((each) => cells(severity(each.severity), link(each), `${Math.round(each.km * 1000)} m`)));
}
