// Who is on which line, as the server last said.
import { h } from "./dom.js";
import { live } from "./live.js";
import { ticking } from "./words.js";

/** By incident. */
export const rooms = new Map();
/** Event: "change", with the incidents whose lines have changed. */
export const voice = Object.assign(new EventTarget(), { up: false });
export const announce = (ids = []) => voice.dispatchEvent(new CustomEvent("change", { detail: ids }));

live.addEventListener("voice", ({ detail }) => {
  const gone = detail.all ? [...rooms.keys()] : detail.closed;
  for (const id of gone) rooms.delete(id);
  for (const room of detail.rooms) rooms.set(room.id, room);
  voice.up = detail.up;
  announce([...gone, ...detail.rooms.map((room) => room.id)]);
});

/** Whether such a party is on the line, and not just being called. */
export const has = (room, party, besides) => Boolean(room?.legs.some((leg) => leg.party === party && leg.connected && leg.id !== besides));

/** A line that is up again has not failed, even before the log says so. */
export const failedLines = (row) => row?.failedLines.filter(({ party }) => !has(rooms.get(row.id), party)) ?? [];

function chip(name, state, speaking) {
  return h("li", { class: `party${speaking ? " speaking" : ""}` }, h("strong", null, name), " ", h("span", null, state));
}

export function parties(room, ownLegId) {
  if (!room) return [];
  const name = (leg) => ({ vehicle: "Vehicle", psap: leg.name || "PSAP" })[leg.party] ?? (leg.id === ownLegId ? "You" : leg.name);
  const state = (leg) => {
    if (!leg.connected) return leg.party === "operator" ? "connecting" : "being called";
    if (leg.silent) return "no audio is arriving";
    return leg.onHold ? "has us on hold" : leg.muted ? "muted" : leg.speaking ? "speaking" : "on the line";
  };
  const lacks = (party) => !room.legs.some((leg) => leg.party === party);
  return [
    room.legs.map((leg) => chip(name(leg), state(leg), state(leg) === "speaking")),
    room.callBackWanted && lacks("vehicle") && chip("Vehicle", "being called"),
    room.psapWanted && lacks("psap") && chip("PSAP", "being called"),
  ];
}

/** What happens to a waiting caller if nobody answers. */
export function outlook(room) {
  if (room.psapWanted) return "Being put through to the PSAP";
  return room.putThroughAt && ["Put through to the PSAP in ", ticking(room.putThroughAt)];
}

/** The key is shown, but is no part of the button's name. */
export function keyButton(label, key, onclick, kind) {
  return h("button", { type: "button", class: kind, "aria-keyshortcuts": key, onclick }, label, key && h("kbd", { "aria-hidden": "true" }, key));
}
