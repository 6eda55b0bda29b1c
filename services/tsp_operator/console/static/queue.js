// The open calls, most urgent first. It stays beside every page.
import { callForAttention } from "./attention.js";
import { fill, h } from "./dom.js";
import { drafts } from "./drafts.js";
import { live, reload } from "./live.js";
import { placeInQueue } from "./places.js";
import { chime } from "./sound.js";
import { failedLines, rooms, voice } from "./voice_rooms.js";
import { clock, delivery, needsPerson, severity, testBadge, ticking } from "./words.js";

const MAX_ROWS = 1000;
const RECENT_S = 300;
const calls = new Map();
const count = h("span", { class: "muted" });
const list = h("ol");
const empty = h("p", { class: "empty" }, "Loading…");
let loaded = false;
let total = 0;
/** Whether there are open calls that the list has had no room for. */
let cut = false;

fill(document.getElementById("queue"), h("h2", null, "Open calls ", count), list, empty);

export const rowOf = (id) => calls.get(id)?.row;

const LINES = { calling: "☎ Calling, unanswered", failed: "! Voice line failed", open: "☎ On the line" };

function lineOf(row) {
  const room = rooms.get(row.id);
  return room?.waiting ? "calling" : failedLines(row).length ? "failed" : room?.legs.length ? "open" : null;
}

function draw(call) {
  const { row, link } = call;
  const line = (call.line = lineOf(row));
  link.className = `call ${row.severity}${row.test ? " is-test" : ""}${needsPerson(row) ? " urgent" : ""}${line === "calling" ? " ringing" : ""}`;
  fill(
    link,
    h("span", { class: "line" }, severity(row.severity), testBadge(row), drafts.has(row.id) && h("span", { class: "unsaved" }, "✎ Unsaved"), ticking(row.opened)),
    h("strong", null, row.vehicle),
    placeInQueue(row),
    h("span", { class: "line" }, delivery(row), row.claimedBy && h("span", { class: "muted" }, row.claimedBy)),
    line && h("span", { class: `on-line ${line}` }, LINES[line]),
  );
}

function drop(id) {
  calls.get(id)?.item.remove();
  calls.delete(id);
}

/** Whether the row is worth a sound. */
function take(row) {
  if (row.closed) return drop(row.id);
  const before = calls.get(row.id)?.row;
  if (!before) {
    const link = h("a", { href: `#/incidents/${row.id}`, tabindex: -1 });
    calls.set(row.id, { link, item: h("li", null, link) });
  }
  draw(Object.assign(calls.get(row.id), { row }));
  if (!before) return clock.now() - row.opened < RECENT_S || needsPerson(row) || row.severity === "high";
  if (row.failedLines.length > before.failedLines.length) return true;
  return (needsPerson(row) && !needsPerson(before)) || (row.severity === "high" && before.severity !== "high");
}

function update(rows) {
  const news = rows.filter(take);
  const ordered = [...calls.values()].sort((a, b) => a.row.urgency - b.row.urgency);
  cut ||= ordered.length >= MAX_ROWS;
  for (const call of ordered.splice(MAX_ROWS)) drop(call.row.id);
  // Only what is out of place is moved, which would otherwise cost it the focus.
  const focused = document.activeElement;
  let next = list.firstChild;
  for (const { item } of ordered) {
    if (item === next) next = next.nextSibling;
    else list.insertBefore(item, next);
  }
  if (list.contains(focused) && document.activeElement !== focused) focused.focus({ preventScroll: true });
  if (loaded && news.length) {
    chime(news.some((row) => !row.test && (row.severity === "high" || needsPerson(row))));
    const [{ test, severity: level, vehicle }] = news;
    document.getElementById("news").textContent = `${test ? "Test call" : "Call"}, severity ${level}: ${vehicle}`;
  }
  markCurrent();
  showCount();
}

function showCount() {
  if (!loaded) return;
  empty.textContent = "No open calls.";
  empty.hidden = calls.size > 0;
  count.textContent = cut && total > calls.size ? `${calls.size} of ${total}` : calls.size;
  const unattended = [...calls.values()].filter(({ row, line }) => !row.test && (line === "calling" || (!row.claimedBy && (needsPerson(row) || line === "failed"))));
  const why = ({ row, line }) => (needsPerson(row) ? delivery(row).textContent : LINES[line]);
  unattended.sort((a, b) => a.row.urgency - b.row.urgency);
  callForAttention(unattended.map((call) => ({ row: call.row, why: why(call), ringing: call.line === "calling" })), calls.size);
}

/** The queue is one tab stop: the open call, or else the first. */
export function markCurrent() {
  for (const link of list.querySelectorAll('[tabindex="0"]')) {
    link.tabIndex = -1;
    link.removeAttribute("aria-current");
  }
  const current = calls.get(location.hash.split("/")[2])?.link;
  current?.setAttribute("aria-current", "page");
  (current ?? list.querySelector("a"))?.setAttribute("tabindex", "0");
}

export function step(forwards) {
  const from = (list.contains(document.activeElement) ? document.activeElement : list.querySelector("[aria-current]"))?.parentElement;
  const to = from ? (forwards ? from.nextSibling : from.previousSibling) : list.firstChild;
  to?.firstChild.focus();
}

list.addEventListener("keydown", (event) => {
  if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
  event.preventDefault();
  step(event.key === "ArrowDown");
});
live.addEventListener("queue", ({ detail: rows }) => {
  cut = false;
  const ids = new Set(rows.map((row) => row.id));
  for (const id of [...calls.keys()]) if (!ids.has(id)) drop(id);
  update(rows);
  loaded = true;
  showCount();
});
live.addEventListener("changed", ({ detail: rows }) => update(rows));
voice.addEventListener("change", ({ detail: ids }) => {
  for (const call of ids.map((id) => calls.get(id))) if (call && call.line !== lineOf(call.row)) draw(call);
  showCount();
});
drafts.addEventListener("change", ({ detail: id }) => calls.has(id) && draw(calls.get(id)));
live.addEventListener("pulse", ({ detail }) => {
  total = detail.open;
  if (cut && calls.size < 0.9 * MAX_ROWS) reload();
  showCount();
});
