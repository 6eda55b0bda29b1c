// The vehicle's owner and emergency contacts, as the registry has them now. Only operators see them.
import { get, mayAct } from "./api.js";
import { card, facts, fill, h } from "./dom.js";
import { sentence } from "./words.js";

/** Only a plain number is a link: of one with an extension or a remark, a telephone would dial the wrong digits. */
function number(phone) {
  const plain = /^\+?[\d ().-]+$/.test(phone) && !phone.includes("(0)") && phone.replace(/\D/g, "").length <= 15;
  return plain ? h("a", { href: `tel:${phone.replace(/[^\d+]/g, "")}` }, phone) : phone;
}

const person = ({ name, phone }) => [name && h("div", null, h("bdi", null, name)), phone && h("div", null, number(phone))];

function listed({ owner, emergencyContacts = [] }) {
  if (!owner && !emergencyContacts.length) return h("p", { class: "muted" }, "The registry names nobody for this vehicle.");
  return [
    facts([owner && ["Owner", person(owner)], ...emergencyContacts.map((each, place) => [`Contact ${place + 1}`, person(each)])]),
    h("p", { class: "muted" }, "From the registry as it is now. The owner may not be the driver. No PSAP is sent these."),
  ];
}

export function contactsPanel(id) {
  if (!mayAct()) return null;
  const body = h("div", { id: "contacts" });
  async function load() {
    try {
      fill(body, listed(await get(`incidents/${id}/contacts`)));
    } catch (error) {
      const again = h("button", { type: "button", onclick: load }, "Ask again");
      fill(body, h("p", null, "They could not be fetched."), h("p", { class: "reason muted" }, sentence(error.message)), again);
    }
  }
  fill(body, h("p", { class: "muted" }, "Asking the registry…"));
  load();
  return card("Owner and emergency contacts", body);
}
