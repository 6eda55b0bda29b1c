// Live calls that wait for a person: the chime repeats, and the tab's title and the desktop say so, until each is claimed.
import { mayAct } from "./api.js";
import { live } from "./live.js";
import { chime } from "./sound.js";
import { sentence } from "./words.js";

const REPEAT_MS = 5000;
const button = document.getElementById("notify");
const permission = () => window.Notification?.permission;
let waiting = [];
let chimedAt = 0;
/** Of the calls that are waiting, those that the desktop has been told of. */
let told = new Set();
let notification;

function repeat() {
  if (performance.now() - chimedAt < REPEAT_MS || !mayAct() || !waiting.some(({ ringing }) => !ringing)) return;
  chimedAt = performance.now();
  chime(true);
}

const summary = () => (waiting.length === 1 ? "1 call needs a person" : `${waiting.length} calls need a person`);

function notify() {
  if (permission() !== "granted") return;
  const fresh = waiting.find(({ row }) => !told.has(row.id));
  told = new Set(waiting.map(({ row }) => row.id));
  if (fresh || !waiting.length) notification?.close();
  if (!fresh) return;
  const { row, why } = fresh;
  try {
    notification = new Notification(summary(), { body: `${sentence(row.vehicle)}, severity ${row.severity}. ${why}`, requireInteraction: true });
    notification.onclick = () => (focus(), (location.hash = `#/incidents/${row.id}`));
  } catch {
    // A telephone's browser has the permission but not the constructor. The title and the chime remain.
  }
}

/** `calls` are { row, why, ringing }, most urgent first. One that is ringing has a sound of its own. */
export function callForAttention(calls, openCount) {
  if (!waiting.length) chimedAt = performance.now();
  waiting = calls;
  document.title = waiting.length ? `⚠ ${summary()} · aacn` : openCount ? `(${openCount}) aacn` : "aacn";
  document.querySelector("nav a").classList.toggle("wanted", waiting.length > 0);
  notify();
}

function offer() {
  button.hidden = permission() !== "default";
  notify();
}

button.addEventListener("click", () => Notification.requestPermission().then(offer));
offer();
setInterval(repeat, 1000);
// A browser slows the timers of a hidden tab, but not its stream.
live.addEventListener("pulse", repeat);
