// A click counts only for what the operator aimed at. News can push a button or a call under a resting pointer, and a
// dialog can open under the second half of a double click; nobody reacts to either in half a second.

const SETTLE_MS = 500;
const TREMOR_PX = 4;

/** An id outlasts a redraw. */
function controlOf(event) {
  const control = event.target.closest?.("button, #queue a");
  return control?.id || control;
}

let aimed = { x: NaN, y: NaN };
let arrivedAt = -Infinity;

addEventListener("pointermove", (event) => {
  if (!(Math.hypot(event.x - aimed.x, event.y - aimed.y) < TREMOR_PX)) aimed = { x: event.x, y: event.y, control: controlOf(event) };
});
addEventListener("pointerover", (event) => (arrivedAt = event.timeStamp));
// Whoever scrolls moves things on purpose.
addEventListener("scroll", () => (aimed = { x: NaN, y: NaN }), true);
addEventListener("click", (event) => {
  const control = controlOf(event);
  if (event.pointerType !== "mouse" || !control || control === aimed.control || Number.isNaN(aimed.x)) return;
  if (event.timeStamp - arrivedAt > SETTLE_MS) return;
  event.preventDefault();
  event.stopPropagation();
  // So that nobody believes that it was done.
  const refused = event.target.closest("button, a");
  refused.animate({ outline: ["3px dashed var(--unknown)", "3px dashed transparent"] }, 1500);
}, true);

// A key that is held down presses a button once.
addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.target.closest("button") && event.preventDefault(), true);
// The wheel scrolls the page, and does not change the age that it passes over.
addEventListener("wheel", ({ target }) => target.type === "number" && target.blur(), { passive: true });
