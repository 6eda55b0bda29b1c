// One incident: what must be done first, then what is known.
import { get, mayAct, me, post } from "./api.js";
import { deedButtons, deedsOf } from "./deeds.js";
import { contactsPanel } from "./contacts.js";
import { card, fill, h, redraw } from "./dom.js";
import { drawVehicle } from "./drawing.js";
import { Entries } from "./entries.js";
import { live } from "./live.js";
import { CrashMap } from "./map.js";
import { notesPanel } from "./notes.js";
import { centres, nearby, risk, table7, table8, timeline } from "./panels.js";
import { placeInHeading, scriptWithPlace } from "./places.js";
import { lastHeardLine } from "./vehicles.js";
import { linePanel } from "./voice_panel.js";
import { delivery, sentence, severity, testBadge, ticking } from "./words.js";

function heading({ row, incident }) {
  return [
    h("div", null,
      h("h1", null, severity(row.severity), testBadge(row), h("span", null, sentence(row.vehicle))),
      placeInHeading({ row, incident }),
      h("p", { class: "line" }, delivery(row), row.delivery === "delivered" && h("span", null, row.psap),
        h("span", { class: "muted" }, ticking(row.opened), ` ago · ${row.id.slice(0, 6).toUpperCase()}`,
          row.claimedBy && ` · claimed by ${row.claimedBy}`, row.closed && " · closed"))),
  ];
}

/** `status` is the task that the operator began to read, which may be older than the incident's. */
function duties({ row, incident }, status, deeds, takeNewest) {
  const duty = (title, ...children) => h("section", { class: "duty" }, h("h2", null, title), children);
  const button = (id, label, onclick) => mayAct() && h("button", { id, type: "button", class: "primary", onclick }, label);
  const phoning = () => {
    // A PSAP and its stand-ins go together, since any one of them will do.
    const areas = [...new Set(status.tasks.map((task) => task.area))].map((area) => status.tasks.filter((task) => task.area === area));
    const whom = (task, place) => [place > 0 && " or ", `${task.name} on `, h("span", { class: "number" }, task.phone ?? "its emergency line")];
    const confirm = ({ psapId, name }) =>
      button(`phoned-${psapId}`, `I have read this to ${name}`, () => deeds.phoned({ psapId, name }, status.revision));
    return duty([areas.map((tasks, place) => [place ? ", and " : "Phone ", tasks.map(whom)]), ", now"],
      status.reason && h("p", { class: "reason muted" }, `Why: ${status.reason}`),
      scriptWithPlace(status.tasks[0].script, { row, incident }, status.revision),
      status.revision === incident.notification.revision
        ? h("div", { class: "fields" }, areas.flat().map(confirm))
        : [h("p", { role: "alert" }, h("strong", null, "This has changed. Stay on the line, and read the new script too.")),
          button("newest", "Show the new script", takeNewest)]);
  };
  return [
    row.test && h("p", { class: "test-strip" }, "Test call. Send nobody."),
    row.deviceCalls > 0 &&
      duty(`${row.vehicleId ? `The device ${row.vehicleId}` : "This device"} has made ${row.deviceCalls} calls in ten minutes.`,
        h("p", null, row.merged ? "Its further calls are added to this incident. " : "", "It may be faulty, but any of them may be a real crash.")),
    row.delivery === "held" &&
      duty(["Held for screening. It goes out by itself in ", ticking(row.holdUntil)], button("forward", "Send now", deeds.send)),
    row.delivery === "restored" &&
      duty("This call was undelivered when the backup was taken. Ask the PSAP whether it has it, then send it or close it.",
        row.cancelled ? button("release", "Send the cancellation", deeds.cancel) : button("release", "Send now", deeds.send)),
    row.delivery === "phone" && phoning(),
    row.mayLower &&
      h("section", { class: "card line choice" }, h("h2", null, "With what has been entered, this call scores low. The PSAP still has it as high."),
        mayAct() && h("button", { id: "lower", type: "button", onclick: deeds.lower }, "Lower it")),
    row.delivery === "overdue" && duty("No PSAP has this call. Reach one another way; the bridge keeps trying.", h("p", null, incident.delivery.reason)),
    row.cancelled &&
      h("section", { class: "card line choice" }, h("h2", null, "Cancelled as a false alarm."), button("revive", "Send after all", deeds.sendAfterAll)),
  ];
}

export async function incidentPage(page, id, leaving) {
  let shown = await get(`incidents/${id}`);
  if (leaving.aborted) return;
  let reading = null;
  const underWay = new Set();
  const slots = Object.fromEntries(
    ["duties", "risk", "drawing", "table8", "table7", "script", "timeline", "centres", "nearby"].map((name) => [name, h("div", { id: name })]),
  );
  const deeds = deedsOf(() => shown, act, leaving);
  const buttons = deedButtons(deeds);
  const title = h("div");
  const head = h("header", { class: "incident" }, title, mayAct() && buttons.element);
  const complaint = h("p", { id: "complaint", role: "alert", class: "error" });
  const entries = new Entries(enter, () => map.pick((point) => entries.suggest(point)), leaving);
  const line = linePanel(id, leaving);
  const notes = notesPanel(id, () => refresh());
  const mapElement = h("div", { class: "map", role: "group", "aria-label": "Map" });
  fill(
    page, head, complaint, slots.duties, line.element,
    h("div", { class: "grid" },
      h("section", { class: "card flush" }, mapElement),
      h("section", { class: "card beside" }, slots.risk, slots.drawing),
      card("From the vehicle: Table 8", slots.table8, lastHeardLine(shown.row.vehicleId, leaving)),
      card("For the PSAP: Table 7", slots.table7),
      shown.incident.reported && card("From the occupants", entries.form),
      card("Voice script", slots.script),
      notes.element,
      contactsPanel(id),
      card("Nearest trauma centres", slots.centres),
      card("Other crashes close by", slots.nearby),
      h("section", { class: "card across" }, h("h2", null, "Timeline"), slots.timeline)),
  );
  const map = new CrashMap(mapElement, leaving);

  async function act(deed, more = {}) {
    // The second half of a double click.
    if (underWay.has(deed)) return false;
    underWay.add(deed);
    complaint.textContent = "";
    try {
      const detail = await post(`incidents/${id}/${deed}`, { version: shown.incident.version ?? 0, ...more });
      if (!leaving.aborted) show(detail);
      return true;
    } catch (error) {
      complaint.textContent = sentence(error.message);
      complaint.scrollIntoView({ block: "nearest" });
      await refresh();
      return false;
    } finally {
      underWay.delete(deed);
    }
  }

  async function enter(deed, more) {
    const asked = shown.row.mayLower;
    const saved = await act(deed, more);
    if (saved && shown.row.mayLower && !asked) deeds.lower();
    return saved;
  }

  function show(detail) {
    const focused = page.contains(document.activeElement) && document.activeElement.id;
    shown = detail;
    fill(title, heading(detail));
    buttons.show(detail.row);
    reading = detail.row.delivery === "phone" ? (reading ?? detail.incident.delivery) : null;
    if (reading?.revision === detail.incident.delivery?.revision) reading &&= detail.incident.delivery;
    const { notification, delivery: status } = detail.incident;
    redraw(slots.duties, [detail.row, reading, notification?.revision, status?.reason], () => duties(detail, reading, deeds, () => ((reading = null), show(shown))));
    line.show(detail.row);
    fill(slots.risk, risk(detail));
    fill(slots.drawing, drawVehicle(detail));
    fill(slots.table8, table8(detail));
    fill(slots.table7, table7(detail));
    fill(slots.script, scriptWithPlace(detail.script, detail));
    fill(slots.timeline, timeline(detail));
    entries.show(detail);
    notes.show(detail);
    if (map.showCrash(detail)) lookAround();
    if (focused && document.activeElement.id !== focused) (document.getElementById(focused) ?? page.parentElement).focus({ preventScroll: true });
  }

  async function lookAround() {
    const around = await get(`incidents/${id}/surroundings`).catch(() => null);
    if (!around || leaving.aborted) return;
    fill(slots.centres, centres(around));
    fill(slots.nearby, nearby(around));
    map.showSurroundings(around);
  }

  // One at a time, so that an older answer cannot overtake a newer.
  let refreshing = Promise.resolve();
  const refresh = () => (refreshing = refreshing.then(() => get(`incidents/${id}`)).then((detail) => leaving.aborted || show(detail), () => {}));

  live.addEventListener("changed", ({ detail: rows }) => rows.some((row) => row.id === id) && refresh(), { signal: leaving });
  live.addEventListener("queue", refresh, { signal: leaving });
  const timer = setInterval(lookAround, 15000);
  leaving.addEventListener("abort", () => clearInterval(timer));
  show(shown);
  refresh();
}
