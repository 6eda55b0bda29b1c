// The embedded stack's button that plays a scenario. Its call is a test, and comes in like any other.
import { get, post } from "./api.js";
import { fill, h } from "./dom.js";

export async function offerScenarios(place) {
  const scenarios = await get("simulator/scenarios").catch(() => []);
  if (!scenarios.length) return;
  const choice = h("select", { "aria-label": "Scenario" }, scenarios.map((each) => h("option", { value: each.name }, each.title)));
  const button = h("button", { type: "button", onclick: play }, "Play");

  async function play() {
    button.textContent = await post(`simulator/scenarios/${choice.value}`).then(() => "Playing", (error) => error.message);
    setTimeout(() => (button.textContent = "Play"), 3000);
  }

  fill(place, choice, button);
}
