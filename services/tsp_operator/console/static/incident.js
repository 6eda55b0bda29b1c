// One incident: what must be done first, then what is known.
import { get, mayAct, me, post } from "./api.js";
import { card, fill, h } from "./dom.js";
import { drawVehicle } from "./drawing.js";
import { Entries } from "./entries.js";
import { live } from "./live.js";
import { CrashMap } from "./map.js";
import { centres, nearby, risk, table7, table8, timeline } from "./panels.js";
import { linePanel } from "./voice_panel.js";
import { delivery, sentence, severity, testBadge, ticking } from "./words.js";

function askWhy(question, answer) {
  return new Promise((resolve) => {
    const why = h("input", { maxlength: 500 });
    const dialog = h(
      "dialog",
      { class: "card", onclose: () => (dialog.remove(), resolve(dialog.returnValue ? why.value : null)) },
      h("form", { method: "dialog" }, h("h2", null, question), h("label", null, "Reason, for the audit", why),
        h("div", { class: "fields" }, h("button", { value: "yes", class: "danger" }, answer), h("button", { value: "" }, "Go back"))),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
}

function heading({ row, incident }, act) {
  const button = (id, label, onclick, kind) => h("button", { id, type: "button", class: kind, onclick }, label);
  const cancel = async () => {
    const note = await askWhy("Cancel as a false alarm? A PSAP that has the call is told that no help is needed.", "Cancel the call");
    // By what the page showed when the button was pressed, whatever has come since.
    const { severity = "SEVERITY_UNKNOWN", trigger, revision } = incident.notification ?? incident.reported.report;
    if (note !== null) act("cancel", { note, severity, trigger, revision, version: incident.version ?? 0 });
  };
  const closable = !row.closed && ["delivered", "withheld", "not sent", "restored"].includes(row.delivery);
  return [
    h("div", null,
      h("h1", null, severity(row.severity), testBadge(row), h("span", null, sentence(row.vehicle))),
      h("p", { class: "line" }, delivery(row), row.delivery === "delivered" && h("span", null, row.psap),
        h("span", { class: "muted" }, ticking(row.opened), ` ago · ${row.id.slice(0, 6).toUpperCase()}`,
          row.claimedBy && ` · claimed by ${row.claimedBy}`, row.closed && " · closed"))),
    mayAct() && h("div", { class: "fields" },
      row.claimedBy !== me.name && button("claim", row.claimedBy ? "Take over" : "Claim", () => act("claim"), "primary"),
      row.cancelled ? button("forward", "Send after all", () => act("forward")) : button("cancel", "False alarm", cancel),
      closable && button("close", "Close", () => act("close"))),
  ];
}

/** `status` is the task that the operator began to read, which may be older than the incident's. */
function duties({ row, incident }, status, act, takeNewest) {
  const duty = (title, ...children) => h("section", { class: "duty" }, h("h2", null, title), children);
  const button = (id, label, onclick) => mayAct() && h("button", { id, type: "button", class: "primary", onclick }, label);
  const phoning = () => {
    // A PSAP and its stand-ins go together, since any one of them will do.
    const areas = [...new Set(status.tasks.map((task) => task.area))].map((area) => status.tasks.filter((task) => task.area === area));
    const whom = (task, place) => [place > 0 && " or ", `${task.name} on `, h("span", { class: "number" }, task.phone ?? "its emergency line")];
    const confirm = ({ psapId, name }) =>
      button(`phoned-${psapId}`, `I have read this to ${name}`, () => act("phoned", { revision: status.revision, psapId }));
    return duty([areas.map((tasks, place) => [place ? ", and " : "Phone ", tasks.map(whom)]), ", now"],
      status.reason && h("p", { class: "reason muted" }, `Why: ${status.reason}`),
      h("p", { class: "script" }, status.tasks[0].script),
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
      duty(["Held for screening. It goes out by itself in ", ticking(row.holdUntil)], button("forward", "Send now", () => act("forward"))),
    row.delivery === "restored" &&
      duty("This call was undelivered when the backup was taken. Ask the PSAP whether it has it, then send it or close it.",
        row.cancelled ? button("release", "Send the cancellation", () => act("cancel")) : button("release", "Send now", () => act("forward"))),
    row.delivery === "phone" && phoning(),
    row.delivery === "overdue" && duty("No PSAP has this call. Reach one another way; the bridge keeps trying.", h("p", null, incident.delivery.reason)),
  ];
}

export async function incidentPage(page, id, leaving) {
  let shown = await get(`incidents/${id}`);
  if (leaving.aborted) return;
  let reading = null;
  const slots = Object.fromEntries(
    ["duties", "risk", "drawing", "table8", "table7", "script", "timeline", "centres", "nearby"].map((name) => [name, h("div", { id: name })]),
  );
  const head = h("header", { class: "incident" });
  const complaint = h("p", { role: "alert", class: "error" });
  const entries = new Entries(act, () => map.pick((point) => entries.suggest(point)));
  const line = linePanel(id, leaving);
  const mapElement = h("div", { class: "map", "aria-label": "Map" });
  fill(
    page, head, complaint, slots.duties, line.element,
    h("div", { class: "grid" },
      h("section", { class: "card flush" }, mapElement),
      h("section", { class: "card beside" }, slots.risk, slots.drawing),
      card("From the vehicle: Table 8", slots.table8),
      card("For the PSAP: Table 7", slots.table7),
      shown.incident.reported && card("From the occupants", entries.form),
      card("Voice script", slots.script),
      card("Nearest trauma centres", slots.centres),
      card("Other crashes close by", slots.nearby),
      h("section", { class: "card across" }, h("h2", null, "Timeline"), slots.timeline)),
  );
  const map = new CrashMap(mapElement, leaving);

  async function act(deed, more = {}) {
    complaint.textContent = "";
    try {
      show(await post(`incidents/${id}/${deed}`, { version: shown.incident.version ?? 0, ...more }));
      return true;
    } catch (error) {
      complaint.textContent = sentence(error.message);
      complaint.scrollIntoView({ block: "nearest" });
      await refresh();
      return false;
    }
  }

  function show(detail) {
    const focused = page.contains(document.activeElement) && document.activeElement.id;
    shown = detail;
    fill(head, heading(detail, act));
    reading = detail.row.delivery === "phone" ? (reading ?? detail.incident.delivery) : null;
    if (reading?.revision === detail.incident.delivery?.revision) reading &&= detail.incident.delivery;
    fill(slots.duties, duties(detail, reading, act, () => ((reading = null), show(shown))));
    line.show(detail.row);
    fill(slots.risk, risk(detail));
    fill(slots.drawing, drawVehicle(detail));
    fill(slots.table8, table8(detail));
    fill(slots.table7, table7(detail));
    fill(slots.script, h("p", { class: "script" }, detail.script));
    fill(slots.timeline, timeline(detail));
    entries.show(detail);
    if (map.showCrash(detail)) lookAround();
    if (focused) (document.getElementById(focused) ?? page.parentElement).focus();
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
