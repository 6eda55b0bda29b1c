// An incident's line, on its page: what went wrong with it, who is on it, and the ways to get on it.
import { mayAct } from "./api.js";
import { fill, h } from "./dom.js";
import { ask, dial, join, phone } from "./voice_phone.js";
import { failedLines, has, keyButton, parties, rooms, voice } from "./voice_rooms.js";

function failure({ party, what }, row) {
  const [title, advice] =
    party === "vehicle"
      ? ["The occupants are not on the line.", row.canCallBack ? "The vehicle can be called back." : "The vehicle gave no address, so it cannot be called back."]
      : ["The PSAP is not on the line.", "Try again, or use a telephone."];
  return h("section", { class: "duty" }, h("h2", null, title), h("p", { class: "reason" }, what.replace(/\.?$/, ". "), advice));
}

/** Returns its element, and the function that gives it the incident's row. */
export function linePanel(id, leaving) {
  const buttons = {
    join: keyButton("Join the call", "A", () => join(id)),
    callBack: keyButton("Call back", "B", () => dial(id, "call-back"), "primary"),
    phone: keyButton("Phone this PSAP", "P", () => dial(id, "psap"), "primary"),
    // These two need no microphone.
    psap: keyButton("Bring in the PSAP", "P", () => ask(id, "psap")),
    data: keyButton("Ask for fresh data", "D", () => ask(id, "data")),
  };
  const failures = h("div");
  const onLine = h("ul", { class: "parties", "aria-label": "On the line" });
  const controls = h("section", { class: "card", "aria-label": "Voice line" }, h("h2", null, "Voice"), Object.values(buttons), onLine);
  let row;

  function draw() {
    if (!row) return;
    const room = rooms.get(id);
    const [vehicle, psap] = [has(room, "vehicle"), has(room, "psap") || room?.psapWanted];
    const mustPhone = row.delivery === "phone" || failedLines(row).some(({ party }) => party === "psap");
    const offered = {
      join: room?.legs.length > 0 && !room.waiting,
      callBack: row.canCallBack && !vehicle && !room?.callBackWanted,
      phone: mustPhone && !vehicle && !psap,
      psap: vehicle && !psap,
      data: vehicle,
    };
    // A button that is not offered keeps its place. The two that call the PSAP share one.
    for (const [name, button] of Object.entries(buttons)) {
      button.disabled = !(mayAct() && voice.up && offered[name]);
      button.hidden = !mayAct() || name === (vehicle ? "phone" : "psap");
    }
    fill(failures, failedLines(row).map((each) => failure(each, row)));
    fill(onLine, parties(room));
    controls.hidden = phone.call?.id === id || (!room && Object.values(buttons).every((button) => button.disabled));
  }

  voice.addEventListener("change", draw, { signal: leaving });
  return {
    element: h("div", { id: "line" }, controls, failures),
    show(newest) {
      row = newest;
      draw();
    },
  };
}
