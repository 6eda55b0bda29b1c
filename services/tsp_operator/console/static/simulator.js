// The embedded stack's button that plays a scenario. Its call is a test, and comes in like any other.
// With Voice ticked, its occupant dials in too.
import { get, post } from "./api.js";
import { fill, h } from "./dom.js";

// The list begins with a bump, which makes no call.
const FIRST_CHOICE = "ncap-frontal";

export async function offerScenarios(place) {
  const scenarios = await get("simulator/scenarios").catch(() => []);
  if (!scenarios.length) return;
  const choice = h("select", { "aria-label": "Scenario" }, scenarios.map((each) => h("option", { value: each.name }, each.title)));
  if (scenarios.some((each) => each.name === FIRST_CHOICE)) choice.value = FIRST_CHOICE;
  const voice = scenarios[0].voice && h("input", { type: "checkbox", checked: true });
  const button = h("button", { type: "button", onclick: play }, "Play");

  async function play() {
    const path = `simulator/scenarios/${choice.value}${voice?.checked ? "?voice=true" : ""}`;
    button.textContent = await post(path).then(() => "Playing", (error) => error.message);
    setTimeout(() => (button.textContent = "Play"), 3000);
  }

  fill(place, choice, voice && h("label", { class: "check", title: "The occupant dials in and speaks" }, voice, "Voice"), button);
}
