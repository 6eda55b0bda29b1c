// The form for what the occupants say. While it is being edited, news does not touch it; and it is saved against
// the entries that it was filled from, so that a colleague's cannot be overwritten unseen.
import { mayAct } from "./api.js";
import { fill, h } from "./dom.js";
import { drafts } from "./drafts.js";
import { confirmMove } from "./move.js";
import { digits, distance, isOnEarth, likelyMeant, metresBetween, readPosition, Unreadable } from "./positions.js";
import { sentence, word } from "./words.js";

const SEATS = ["DRIVER", "FRONT_PASSENGER", "FRONT_MIDDLE", "REAR_LEFT", "REAR_MIDDLE", "REAR_RIGHT", "OTHER"].map((each) => `SEAT_${each}`);

const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const pair = (place) => place && [place.latitude, place.longitude];
const seatName = (seat) => sentence(word(seat || undefined) ?? "occupant");

/** What the form holds before anybody types. */
function savedValues({ incident, occupants }) {
  const { annotations: notes = {} } = incident;
  const unmatched = [...(notes.occupants ?? [])];
  const sensed = Math.max(1, incident.reported?.report.crash?.occupants?.length ?? 0);
  const people = (occupants.length ? occupants : [{ seat: SEATS[0] }]).map(({ seat, age }, place) => {
    const entered = unmatched.splice(unmatched.findIndex((each) => each.seat === seat) >>> 0, 1)[0] ?? {};
    return { seat: seat ?? "", age: String(entered.age ?? ""), ejected: Boolean(entered.ejected), entered, knownAge: age, added: place >= sensed };
  });
  return { people, noAnswer: Boolean(notes.noAnswer), position: pair(notes.location)?.join(", ") ?? "" };
}

function inWords({ people, noAnswer, position }) {
  const person = ({ seat, age, ejected }) => (age || ejected) && `${seatName(seat).toLowerCase()} ${[age, ejected && "ejected"].filter(Boolean).join(", ")}`;
  return [...people.map(person), noAnswer && "nobody answers", position].filter(Boolean).join("; ") || "nothing";
}

export class Entries {
  form = h("form", { class: "entries" });
  #people = h("div");
  #hint = h("p", { id: "position-hint", class: "line muted" });
  #state = h("span", { role: "status", class: "unsaved" });
  /** { annotations, version, values }: what was saved when the form was filled. */
  #basis;
  #latest;
  #saving = false;
  #act;
  #pick;
  #leaving;

  constructor(act, pick, leaving) {
    [this.#act, this.#pick, this.#leaving] = [act, pick, leaving];
    this.form.addEventListener("input", () => this.#keep());
    this.form.addEventListener("submit", (event) => (event.preventDefault(), this.#save()));
  }

  show(detail) {
    this.#latest = detail;
    const draft = drafts.get(detail.row.id, "entries");
    if (!this.#basis) this.#draw(draft);
    else if (!draft && !same([this.#basis.annotations, this.#basis.values], [detail.incident.annotations, savedValues(detail)])) this.#draw();
    else this.#explainPosition();
  }

  suggest({ lat, lng }) {
    this.#type(digits([lat, lng]));
    this.form.elements.position.focus();
  }

  #type(position) {
    this.form.elements.position.value = position;
    this.#keep();
  }

  #keep() {
    const values = this.#values();
    const edited = !same(values, this.#basis.values);
    drafts.set(this.#latest.row.id, "entries", edited && { basis: this.#basis, values });
    this.#state.textContent = edited ? "✎ Unsaved" : "";
    this.form.classList.toggle("edited", edited);
    this.form.elements.discard.ariaDisabled = !edited;
    this.#explainPosition();
  }

  /** Says how the position is understood while it is typed, and bars saving one that is not. */
  #explainPosition() {
    const { position: field, restore } = this.form.elements;
    const { row, incident } = this.#latest;
    restore.ariaDisabled = !(incident.annotations?.location && incident.reported?.report.location);
    let [fault, said, meant] = ["", "Degrees in any usual form, or a map's link.", null];
    try {
      const typed = field.value.trim() && readPosition(field.value);
      if (typed && !isOnEarth(typed)) {
        fault = "A latitude is from -90 to 90, and a longitude from -180 to 180.";
        meant = row.position && likelyMeant(typed, row.position);
      } else if (typed) {
        const own = pair(incident.reported?.report.location);
        said = `Read as ${digits(typed)}${own ? `, ${distance(metresBetween(own, typed))} from the vehicle's own position` : ""}.`;
      }
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      fault = error.message;
    }
    field.setCustomValidity(fault);
    const use = () => this.suggest({ lat: meant[0], lng: meant[1] });
    fill(this.#hint, fault || said, meant && h("button", { id: "meant", type: "button", onclick: use }, `Use ${digits(meant)}`));
  }

  async #save() {
    if (this.#saving || !drafts.get(this.#latest.row.id, "entries") || !this.form.reportValidity()) return false;
    this.#saving = true;
    try {
      return (await this.#positionAgreed()) && (await this.#send());
    } finally {
      this.#saving = false;
    }
  }

  async #positionAgreed() {
    const { incident } = this.#latest;
    const text = this.form.elements.position.value.trim();
    const to = text ? readPosition(text) : incident.annotations?.location && pair(incident.reported.report.location);
    if (!to) return true;
    const agreed = await confirmMove(this.#latest, to, { restoring: !text, leaving: this.#leaving });
    if (agreed && agreed !== to) this.#type(agreed.join(", "));
    return Boolean(agreed);
  }

  async #send() {
    const [values, basis] = [this.#values(), this.#basis];
    const overtaken = () => !same(this.#latest.incident.annotations, basis.annotations);
    const version = (overtaken() ? basis : this.#latest.incident).version ?? 0;
    const saved = await this.#act("annotate", { annotations: this.#annotations(values), version });
    if (!saved && !overtaken()) return false;
    // Whatever was typed while the server was being asked is still to be saved.
    const since = this.#values();
    this.#draw(saved && !same(since, values) ? { values: since } : undefined);
    if (!saved) this.#state.textContent = `Other entries came first, and are shown. Yours were not saved: ${inWords(values)}.`;
    return saved;
  }

  #annotations({ people, noAnswer, position }) {
    // A program may have entered more than this form shows, such as a belt or an accuracy.
    const occupants = people.map(({ entered, seat, age, ejected }) => ({ ...entered, seat: seat || undefined, age: age || undefined, ejected: ejected || undefined }));
    const [latitude, longitude] = position.trim() ? readPosition(position) : [];
    const location = position === this.#basis.values.position ? this.#basis.annotations?.location : longitude === undefined ? undefined : { latitude, longitude };
    return { occupants, noAnswer: noAnswer || undefined, location };
  }

  #draw(draft) {
    const { annotations, version } = this.#latest.incident;
    this.#basis = draft?.basis ?? { annotations, version, values: savedValues(this.#latest) };
    const { people, noAnswer, position } = draft?.values ?? this.#basis.values;
    const controls = () => [...this.form.elements];
    const focused = document.activeElement;
    const focusedAt = controls().indexOf(focused);
    const button = (name, label, onclick) =>
      h("button", { name, type: "button", onclick: ({ target }) => target.ariaDisabled === "true" || onclick() }, label);
    const add = () => {
      this.#people.append(this.#person({ seat: SEATS[1], age: "", ejected: false, entered: {}, added: true, unseated: true }));
      this.#people.lastChild.querySelector("select").focus();
      this.#keep();
    };
    const restore = async () => {
      const before = this.form.elements.position.value;
      this.#type("");
      if (!(await this.#save()) && this.form.classList.contains("edited")) this.#type(before);
    };
    fill(this.#people, people.map((each) => this.#person(each)));
    // "Add a person" stands above the people, so that pressing it does not move it.
    fill(
      this.form,
      h("fieldset", { disabled: !mayAct() },
        h("div", { class: "fields" },
          button("add", "Add a person", add),
          h("label", { class: "check" }, h("input", { type: "checkbox", name: "noAnswer", checked: noAnswer }), "Nobody answers")),
        this.#people,
        h("label", null, "Corrected position", h("input", { name: "position", value: position, autocomplete: "off", "aria-describedby": "position-hint" })),
        this.#hint,
        h("div", { class: "fields" }, button("pick", "Pick on the map", this.#pick), button("restore", "Restore the vehicle's position", restore)),
        h("div", { class: "fields" }, h("button", { id: "save", name: "save", class: "primary" }, "Save and score again"), button("discard", "Discard", () => this.#draw()), this.#state)),
    );
    this.#keep();
    if (focusedAt >= 0) (focused.matches("button") ? this.form.querySelector(`button[name="${focused.name}"]`) : controls()[focusedAt])?.focus();
  }

  #person(values) {
    const { seat, age, ejected, knownAge, added, unseated } = values;
    const options = SEATS.slice(1).map((each) => h("option", { value: each, selected: each === seat }, seatName(each)));
    const remove = () => (person.remove(), this.#keep(), this.form.elements.add.focus());
    const person = h(
      "div",
      { class: "person", role: "group", "aria-label": unseated ? "Another person" : seatName(seat) },
      unseated ? h("select", { name: "seat", "aria-label": "Seat" }, options) : [seatName(seat), h("input", { type: "hidden", name: "seat", value: seat })],
      h("label", { class: "check" }, "Age", h("input", { name: "age", type: "number", min: 0, max: 120, value: age, placeholder: knownAge })),
      h("label", { class: "check" }, h("input", { type: "checkbox", name: "ejected", checked: ejected }), "Ejected"),
      added && h("button", { type: "button", "aria-label": "Remove this person", title: "Remove this person", onclick: remove }, "✕"),
    );
    return Object.assign(person, { values });
  }

  #values() {
    const people = [...this.#people.children].map((person) => {
      const field = (name) => person.querySelector(`[name=${name}]`);
      return { ...person.values, seat: field("seat").value, age: field("age").value, ejected: field("ejected").checked };
    });
    return { people, noAnswer: this.form.elements.noAnswer.checked, position: this.form.elements.position.value };
  }
}
