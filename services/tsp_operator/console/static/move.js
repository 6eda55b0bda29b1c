// The question before a crash is moved far: how far, to which PSAP, and what may have been meant instead.
import { post } from "./api.js";
import { confirm, warning } from "./confirm.js";
import { facts, h } from "./dom.js";
import { CrashMap } from "./map.js";
import { digits, distance, isFar, likelyMeant, metresBetween } from "./positions.js";

/** Resolves to the position to save, which may be the likelier one, or to null. */
export async function confirmMove(detail, to, { restoring, leaving }) {
  const { row, incident } = detail;
  const from = row.position;
  const accuracyM = incident.notification?.location?.accuracyM;
  if (!isFar(from, to, accuracyM)) return to;
  const meant = from && !restoring && likelyMeant(to, from);
  const psap = h("strong", { class: "one-line", role: "status" }, "Asking…");
  const picture = h("div", { class: "map", role: "group", "aria-label": "Map of the move" });
  const far = from && distance(metresBetween(from, to));
  const answer = confirm({
    title: !from ? "Give the crash this position?" : restoring ? `Move the crash ${far}, back to the vehicle's own position?` : `Move the crash ${far}?`,
    row,
    body: [
      picture,
      facts([
        ["From", from && `${digits(from)}${accuracyM ? ` ± ${distance(accuracyM)}` : ""}`],
        ["To", digits(to)],
        row.psap && ["PSAP now", row.psap],
        ["PSAP there", psap],
      ]),
      meant && warning(`A sign may be wrong, or the two numbers swapped. ${digits(meant)} is ${distance(metresBetween(from, meant))} from the present position.`),
    ],
    other: meant && `Use ${digits(meant)}`,
    yes: from ? `Move it ${far}` : "Use this position",
    signal: leaving,
  });
  const shown = new AbortController();
  if (picture.isConnected) new CrashMap(picture, shown.signal).showMove(from, to);
  post("psap-for", { latitude: to[0], longitude: to[1] })
    .then(({ name }) => name, () => "Not known: the bridge did not answer")
    .then((name) => (psap.textContent = psap.title = name));
  const choice = await answer;
  shown.abort();
  return choice && (choice.other ? confirmMove(detail, meant, { leaving }) : to);
}
