// The form for what the occupants say. While it is being edited, news does not touch it; and it is saved against
// the entries that it was filled from, so that a colleague's cannot be overwritten unseen.
import { mayAct } from "./api.js";
import { fill, h } from "./dom.js";
import { sentence, word } from "./words.js";

const SEATS = ["DRIVER", "FRONT_PASSENGER", "FRONT_MIDDLE", "REAR_LEFT", "REAR_MIDDLE", "REAR_RIGHT", "OTHER"].map((each) => `SEAT_${each}`);

export class Entries {
  form = h("form", { class: "entries" });
  #people = h("div");
  #edited = false;
  #basis;
  #latest;
  #pick;

  constructor(act, pick) {
    this.#pick = pick;
    this.form.addEventListener("input", () => (this.#edited = true));
    this.form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const current = this.#latest.incident;
      const overtaken = JSON.stringify(current.annotations) !== JSON.stringify(this.#basis.annotations);
      const saved = await act("annotate", { annotations: this.#read(), version: (overtaken ? this.#basis : current).version ?? 0 });
      if (saved || JSON.stringify(this.#latest.incident.annotations) !== JSON.stringify(this.#basis.annotations)) {
        this.#edited = false;
        this.#draw();
        document.getElementById("save")?.focus();
      }
    });
  }

  show(detail) {
    const same = (pick) => JSON.stringify(pick(detail)) === JSON.stringify(this.#latest && pick(this.#latest));
    const unchanged = this.#latest && same((each) => [each.incident.annotations, each.occupants]);
    this.#latest = detail;
    if (!this.#edited && !unchanged) this.#draw();
  }

  suggest({ lat, lng }) {
    this.form.elements.position.value = `${lat.toFixed(5)}, ${lng.toFixed(5)}`;
    this.form.elements.position.focus();
    this.#edited = true;
  }

  #draw() {
    const { incident, occupants } = this.#latest;
    const { annotations: notes = {} } = (this.#basis = incident);
    const unmatched = [...(notes.occupants ?? [])];
    const entered = (seat) => unmatched.splice(unmatched.findIndex((each) => each.seat === seat) >>> 0, 1)[0] ?? {};
    const listed = occupants.length ? occupants : [{ seat: SEATS[0] }];
    fill(this.#people, listed.map((each) => this.#person(each, entered(each.seat))));
    const add = () => {
      this.#people.append(this.#person(null, {}));
      this.#people.lastChild.querySelector("select").focus();
      this.#edited = true;
    };
    const place = notes.location ? `${notes.location.latitude}, ${notes.location.longitude}` : "";
    const degrees = String.raw`-?\d{1,3}(\.\d+)?`;
    fill(
      this.form,
      h("fieldset", { disabled: !mayAct() },
        this.#people,
        h("div", { class: "fields" },
          h("button", { type: "button", onclick: add }, "Add a person"),
          h("label", { class: "check" }, h("input", { type: "checkbox", name: "noAnswer", checked: notes.noAnswer }), "Nobody answers")),
        h("div", { class: "fields" },
          h("label", { class: "wide" }, "Corrected position",
            h("input", { name: "position", value: place, placeholder: "latitude, longitude", pattern: String.raw`\s*${degrees}(\s*,\s+|\s+|,)${degrees}\s*` })),
          h("button", { type: "button", onclick: this.#pick }, "Pick on the map"),
          h("button", { id: "save", class: "primary" }, "Save and score again"))),
    );
  }

  #person(known, entered) {
    const options = SEATS.map((each) => h("option", { value: each }, sentence(word(each))));
    const name = known && sentence(word(known.seat) ?? "occupant");
    const person = h(
      "div",
      { class: "person", role: "group", "aria-label": name ?? "Another person" },
      known ? [name, h("input", { type: "hidden", name: "seat", value: known.seat ?? "" })] : h("select", { name: "seat", "aria-label": "Seat" }, options.slice(1)),
      h("label", { class: "check" }, "Age", h("input", { name: "age", type: "number", min: 0, max: 120, value: entered.age, placeholder: known?.age })),
      h("label", { class: "check" }, h("input", { type: "checkbox", name: "ejected", checked: entered.ejected }), "Ejected"),
    );
    return Object.assign(person, { entered });
  }

  #read() {
    const occupants = [...this.#people.children].map((person) => {
      const field = (name) => person.querySelector(`[name=${name}]`);
      // A program may have entered more than this form shows, such as a belt.
      return { ...person.entered, seat: field("seat").value || undefined, age: field("age").value || undefined, ejected: field("ejected").checked || undefined };
    });
    const [latitude, longitude] = this.form.elements.position.value.split(/[\s,]+/).filter(Boolean).map(Number);
    const before = this.#basis.annotations?.location;
    const location = before?.latitude === latitude && before?.longitude === longitude ? before : longitude === undefined ? undefined : { latitude, longitude };
    return { occupants, noAnswer: this.form.elements.noAnswer.checked || undefined, location };
  }
}
