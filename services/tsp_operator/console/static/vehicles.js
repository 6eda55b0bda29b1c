// The fleet: when each vehicle was last heard, on a page of its own and on an incident.
import { get, me } from "./api.js";
import { cells, fill, h, table } from "./dom.js";
import { ticking, when, word } from "./words.js";

const PAGE = 50;
const muted = (text) => h("span", { class: "muted" }, text);

export const ago = (time) => h("span", { title: when(time) }, ticking(Date.parse(time) / 1000), " ago");
export const vehicleLink = (id) => h("a", { href: `#/vehicles/${encodeURIComponent(id)}` }, id);

export function looks({ registered: { vehicle = {} } = {} }) {
  return [vehicle.color, vehicle.make, vehicle.model].filter(Boolean).join(" ") || word(vehicle.type);
}

const heard = ({ lastHeard: last }) => [ago(last.time), muted(` · ${last.way}, ${last.outcome.replace("_", " ")}`)];

const line = (each) =>
  cells(
    each.vehicleId,
    each.registered ? [looks(each), " ", each.registered.test && h("span", { class: "badge test" }, "Test")] : muted("not registered"),
    each.registered?.imei,
    each.lastHeard ? heard(each) : muted("not heard"),
    each.alarms && [each.alarms.count, muted([", the last ", ago(each.alarms.time)])],
  );

export async function vehiclesPage(page, _id, leaving) {
  const results = table(["Vehicle id", "Vehicle", "IMEI", "Last heard", "Alarms"], []);
  const status = h("p", { role: "status", class: "muted" });
  const more = h("button", { type: "button", hidden: true, onclick: () => load(search) }, "Show more");
  const text = h("input", { type: "search", maxlength: 200, value: decodeURIComponent(location.hash.split("/")[2] ?? "") });
  const begin = () => load({ text: text.value, page: "", found: new Map() });
  const form = h(
    "form",
    { class: "fields", onsubmit: (event) => (event.preventDefault(), begin()) },
    h("label", { class: "wide" }, "Id, IMEI, make, model or colour", text),
    h("button", { class: "primary" }, "Search"),
  );
  let search;

  async function load(asked) {
    search = asked;
    const enough = asked.found.size + PAGE;
    status.textContent = "Searching…";
    more.hidden = true;
    try {
      let answer;
      do {
        answer = await get(`vehicles?${new URLSearchParams({ text: asked.text, page: asked.page })}`);
        if (asked !== search || leaving.aborted) return;
        const vehicles = (answer.vehicles ?? []).sort((a, b) => a.vehicleId.localeCompare(b.vehicleId, "en", { numeric: true }));
        for (const each of vehicles) asked.found.set(each.vehicleId, each);
        asked.page = answer.nextPage;
        fill(results.tBodies[0], [...asked.found.values()].map(line));
        // Millions of vehicles take a while to go through, but a whole id or IMEI is found at once.
        if (asked.found.size) status.textContent = `Searching… ${asked.found.size.toLocaleString("en")} so far.`;
      } while (asked.page && asked.found.size < enough);
      const shown = asked.found.size ? `${asked.found.size.toLocaleString("en")} shown.` : "Nothing matches.";
      status.textContent = `${shown} The registry holds ${(answer.registered ?? 0).toLocaleString("en")}.`;
    } catch (error) {
      if (asked !== search) return;
      status.textContent = error.message;
    }
    more.hidden = !asked.page;
  }

  fill(page, h("h1", null, "Vehicles"), h("section", { class: "card", id: "vehicles" }, form, results, status, more));
  await begin();
}

/** For an incident: whether its vehicle has said anything since. */
export function lastHeardLine(vehicleId, leaving) {
  const element = h("p", { id: "last-heard", hidden: true });
  if (!vehicleId || !me.knowsVehicles) return element;
  let timer;

  async function refresh() {
    const answer = await get(`vehicle?${new URLSearchParams({ id: vehicleId })}`).catch(() => null);
    if (leaving.aborted) return;
    element.hidden = false;
    fill(element, muted("Last heard: "), answer?.vehicle.lastHeard ? heard(answer.vehicle) : muted(answer ? "no record" : "no gateway answers"));
    timer = setTimeout(refresh, 5000);
  }

  leaving.addEventListener("abort", () => clearTimeout(timer));
  refresh();
  return element;
}
