// The vehicle from above, nose up: where the force came from, who sits where, and their belts.
import { h, svg } from "./dom.js";
import { word } from "./words.js";

const SEATS = {
  SEAT_DRIVER: [-21, -10], SEAT_FRONT_MIDDLE: [0, -10], SEAT_FRONT_PASSENGER: [21, -10],
  SEAT_REAR_LEFT: [-24, 30], SEAT_REAR_MIDDLE: [0, 30], SEAT_REAR_RIGHT: [24, 30],
};
const ARROWS = { front: [0, -88, 0], right: [48, 0, 90], rear: [0, 88, 180], left: [-48, 0, 270] };

function seat([x, y], occupant) {
  const belt = occupant.belted === undefined ? "unsure" : occupant.belted ? "belted" : "unbelted";
  const mark = belt === "belted" ? svg("path", { d: "M-8 -8L8 8" }) : svg("text", { y: 5, "text-anchor": "middle" }, belt === "unsure" ? "?" : "✕");
  return svg("g", { transform: `translate(${x} ${y})`, class: `seat ${belt}` }, svg("title", null, `${word(occupant.seat)}: ${belt}`), svg("circle", { r: 11 }), mark);
}

export function drawVehicle({ incident, occupants, impact }) {
  const crash = incident.reported?.report.crash ?? {};
  const directions = impact?.directions.length < 4 ? impact.directions : [];
  const place = ({ seat: name }) => (crash.rightHandDrive && !name.includes("REAR") ? [-SEATS[name][0], SEATS[name][1]] : SEATS[name]);
  const arrow = ([x, y, turn]) => svg("path", { class: "force", transform: `translate(${x} ${y}) rotate(${turn})`, d: "M0 0l-14 -16h8v-12h12v12h8z" });
  const caption = [directions.length && `Force from the ${directions.join(" or ")}`, crash.rollover && "Rolled over"].filter(Boolean).join(". ");
  return h(
    "figure",
    { class: "vehicle" },
    svg("svg", { viewBox: "-80 -120 160 240", role: "img", "aria-label": caption || "The direction of force is unknown" },
      svg("path", { class: "body", d: "M-42 -55q0 -29 42 -29t42 29v115q0 24 -42 24t-42 -24z" }),
      svg("path", { class: "glass", d: "M-34 -44q34 -14 68 0l-4 15q-30 -7 -60 0zM-30 52q30 6 60 0l3 12q-33 9 -66 0z" }),
      occupants.filter((each) => each.seat in SEATS).map((each) => seat(place(each), each)),
      directions.map((each) => arrow(ARROWS[each]))),
    h("figcaption", null, caption || "Direction unknown", h("div", { class: "muted" }, "╲ belted · ✕ unbelted")),
  );
}
