// Alarm inputs that called nobody. They stand above every page, apart from the queue, until an operator dismisses them.
import { get, mayAct, post } from "./api.js";
import { fill, h } from "./dom.js";
import { ago, looks, vehicleLink } from "./vehicles.js";

const EVERY_MS = 3000;
const SHOWN = 3;

export function watchAlarms(strip) {
  const list = h("ul");
  const rest = h("p", { class: "muted" });
  const trouble = h("p", { role: "status" });
  const summary = h("span", { role: "status", class: "unseen" });
  let shown;
  let failures = 0;

  async function dismiss({ vehicleId, alarms }) {
    try {
      await post("alarms/dismiss", { vehicleId, time: alarms.time });
      await refresh();
    } catch (error) {
      trouble.textContent = `The alarm was not dismissed: ${error.message}`;
    }
  }

  const line = (each) =>
    h("li", null,
      h("span", null, each.registered?.test && [h("span", { class: "badge test" }, "Test"), " "], h("strong", null, "Alarm input"), " on ", vehicleLink(each.vehicleId), looks(each) && `, ${looks(each)}`, ", ", ago(each.alarms.time),
        each.alarms.count > 1 && ` (${each.alarms.count} in all)`,
        h("span", { class: "muted" }, ". Nobody was called: it is not registered as an SOS button.")),
      mayAct() && h("button", { type: "button", onclick: () => dismiss(each) }, "Dismiss"));

  async function refresh() {
    try {
      const { vehicles = [], total = 0 } = await get("alarms");
      const first = vehicles.slice(0, SHOWN);
      // Drawn only when it changes, or a button would lose the focus.
      const state = JSON.stringify([total, first.map((each) => [each.vehicleId, each.alarms])]);
      if (state !== shown) {
        shown = state;
        fill(list, first.map(line));
        rest.textContent = total > SHOWN ? `And ${total - SHOWN} more.` : "";
        summary.textContent = total ? `Vehicles with an alarm input that called nobody: ${total}` : "";
      }
      failures = 0;
      trouble.textContent = "";
    } catch {
      if (++failures > 2) trouble.textContent = "No gateway answers, so new alarm inputs do not appear here.";
    }
    strip.hidden = !list.children.length && !trouble.textContent;
  }

  const poll = () => refresh().then(() => setTimeout(poll, EVERY_MS));
  fill(strip, list, rest, trouble);
  strip.after(summary);
  poll();
}
