// Below every page, where its coming and going moves nothing: the callers who wait, and the call that this tab is on.
// Buttons are made once and then only changed, so that a click or the focus survives each change of who is speaking.
import { mayAct } from "./api.js";
import { confirm } from "./confirm.js";
import { fill, h, redraw } from "./dom.js";
import { live } from "./live.js";
import { rowOf } from "./queue.js";
import { ring } from "./sound.js";
import { ask, join, leave, NEEDS_HTTPS, phone, tell, toggleMute } from "./voice_phone.js";
import { failedLines, has, keyButton, outlook, parties, rooms, voice } from "./voice_rooms.js";
import { sentence, severity, testBadge } from "./words.js";

const MAX_SHOWN = 3;
const RING_EVERY_MS = 3000;
/** These dial or leave, and a word typed outside its field would press them. */
const KEYS_THAT_ASK = "PBLO";

function caller(id) {
  const row = rowOf(id);
  return [row && [severity(row.severity), testBadge(row)], h("a", { href: `#/incidents/${id}` }, row ? sentence(row.vehicle) : "A vehicle")];
}

/** The most urgent first, and of equals whoever has waited longest. */
function waiting() {
  const rank = ({ id }) => 10 * Boolean(rowOf(id)?.test) + ({ high: 0, low: 2 }[rowOf(id)?.severity] ?? 1);
  return [...rooms.values()].filter((room) => room.waiting && room.id !== phone.call?.id).sort((a, b) => rank(a) - rank(b) || a.opened - b.opened);
}

async function answer(id) {
  if (await join(id)) location.hash = `#/incidents/${id}`;
}

const callers = new Map();
const callerList = h("ol");
const moreCallers = h("p");
const ringing = h("section", { id: "ringing", "aria-label": "Waiting callers", hidden: true }, callerList, moreCallers);

function drawRinging() {
  const all = waiting();
  const shown = all.slice(0, MAX_SHOWN);
  for (const [id, { item }] of callers) {
    if (!shown.some((room) => room.id === id)) item.remove(), callers.delete(id);
  }
  shown.forEach((room, place) => {
    if (!callers.has(room.id)) {
      const [text, button] = [h("span", { class: "line" }), mayAct() && keyButton("Answer", "A", () => answer(room.id), "primary")];
      callers.set(room.id, { text, button, item: h("li", null, text, button) });
    }
    const { text, button, item } = callers.get(room.id);
    redraw(text, [rowOf(room.id), room.putThroughAt, room.psapWanted], () => [
      h("strong", null, "Calling:"), caller(room.id), h("span", null, outlook(room)),
    ]);
    if (button) button.lastChild.classList.toggle("idle", place > 0);
    if (callerList.children[place] !== item) callerList.insertBefore(item, callerList.children[place] ?? null);
  });
  moreCallers.textContent = all.length > MAX_SHOWN ? `${all.length - MAX_SHOWN} more are waiting, and are marked in the queue.` : "";
  const begins = ringing.hidden && all.length > 0;
  ringing.hidden = !all.length;
  if (begins) {
    document.getElementById("news").textContent = "A vehicle is calling";
    soundRing();
  }
}

function soundRing() {
  if (!ringing.hidden && mayAct()) ring(Boolean(phone.call));
}

async function hangUp() {
  const { call } = phone;
  const others = call.legId && rooms.get(call.id)?.legs.some((leg) => leg.id !== call.legId);
  const question = { title: "Hang up? This ends the call for everybody on the line.", row: rowOf(call.id), no: "Stay on the line", yes: "End the call" };
  if (!others || (await confirm({ ...question, signal: call.over.signal }))) leave(call, "hang-up");
}

const asking = (step) => () => ask(phone.call.id, step);
const buttons = {
  mute: keyButton("Mute", "M", toggleMute),
  psap: keyButton("Bring in the PSAP", "P", asking("psap")),
  data: keyButton("Ask for fresh data", "D", asking("data")),
  callBack: keyButton("Call back", "B", asking("call-back")),
  handOver: keyButton("Hand over and leave", "L", () => leave(phone.call, "hand-over")),
  leave: keyButton("Leave to a colleague", "O", () => leave(phone.call, "leave")),
  hangUp: keyButton("Hang up", "H", hangUp, "danger"),
};
const title = h("span", { class: "line" });
const onLine = h("ul", { class: "parties", "aria-label": "On the line" });
const trouble = h("p", { class: "error", role: "alert" });
const bar = h("section", { id: "call", "aria-label": "Your call", hidden: true },
  trouble, h("div", { class: "line" }, title, onLine), h("div", { class: "fields" }, Object.values(buttons)));

function drawCall() {
  const { call } = phone;
  bar.hidden = !call;
  if (!call) return;
  const [room, row] = [rooms.get(call.id), rowOf(call.id)];
  const seated = Boolean(room?.legs.some((leg) => leg.id === call.legId));
  const [vehicle, psap] = [has(room, "vehicle"), has(room, "psap")];
  redraw(title, [call.id, row], () => caller(call.id));
  fill(onLine, parties(room, call.legId), !seated && h("li", { class: "muted" }, call.track ? "Connecting…" : "Waiting for the microphone…"));
  redraw(trouble, failedLines(row), () => failedLines(row).map(({ what }) => what.replace(/\.?$/, ". ")));
  buttons.mute.ariaPressed = call.muted;
  buttons.mute.disabled = !seated;
  buttons.psap.disabled = !seated || psap || room.psapWanted;
  buttons.data.disabled = !seated || !vehicle;
  buttons.callBack.disabled = !seated || vehicle || !row?.canCallBack || room.callBackWanted;
  buttons.handOver.disabled = !seated || !vehicle || !psap;
  buttons.leave.disabled = !seated || !has(room, "operator", call.legId);
}

const noticeText = h("span", { role: "alert" });
const notice = h("div", { id: "voice-notice", hidden: true }, noticeText, h("button", { type: "button", onclick: () => tell("") }, "Dismiss"));
let warnedOfHttp = false;

function draw() {
  if (voice.up && mayAct() && !isSecureContext && !warnedOfHttp) [phone.notice, warnedOfHttp] = [NEEDS_HTTPS, true];
  drawRinging();
  drawCall();
  if (noticeText.textContent !== phone.notice) noticeText.textContent = phone.notice;
  notice.hidden = !phone.notice;
}

/** During a call the keys belong to it, whichever incident is on the page. */
export async function pressKey(key) {
  if (!/^[a-z]$/i.test(key)) return;
  const { call } = phone;
  const places = call ? [bar, ringing] : [ringing, document.getElementById("page")];
  const found = places.flatMap((place) => [...place.querySelectorAll(`button[aria-keyshortcuts="${key.toUpperCase()}"]`)]);
  const button = found.find((each) => !each.disabled && !each.closest("[hidden]"));
  if (!button) return;
  if (KEYS_THAT_ASK.includes(key.toUpperCase())) {
    const [label, row] = [button.firstChild.textContent, rowOf(call?.id ?? location.hash.split("/")[2])];
    if (!(await confirm({ title: `${label}?`, row, yes: label, kind: "primary", signal: call?.over.signal }))) return;
  }
  if (button.isConnected && !button.closest("[hidden]")) button.click();
}

fill(document.getElementById("voice"), ringing, bar, notice);
voice.addEventListener("change", draw);
for (const type of ["queue", "changed"]) live.addEventListener(type, draw);
setInterval(soundRing, RING_EVERY_MS);
