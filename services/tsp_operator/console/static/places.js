// Where a crash is, in words. A name fills itself in when it comes, on a line that is kept for it, so nothing waits or moves.
import { get, me } from "./api.js";
import { fill, h } from "./dom.js";

const POOR_ACCURACY_M = 100;
const STALE_FIX_S = 10; // as in the script
const AT_A_TIME = 50;
const RETRY_MS = 5000;
const MAX_REMEMBERED = 5000;
const POINTS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];

/** Both are by position, so that a late answer cannot name a crash that has since been moved. */
const places = new Map();
const addresses = new Map();
/** The row of each element that still lacks its name. */
const unnamed = new WeakMap();
/** By incident and revision, for a script that an operator is still reading. */
const rowsTold = new Map();

function remember(memory, key, value) {
  if (memory.size >= MAX_REMEMBERED) memory.delete(memory.keys().next().value);
  memory.set(String(key), value);
}

function write(element) {
  const { row, say } = unnamed.get(element);
  const place = places.get(String(row.position));
  if (!place) return false;
  element.textContent = element.title = say(place);
  element.classList.toggle("offshore", place.offshore);
  element.classList.remove("unnamed");
  return true;
}

let asking = null;
const wanted = new Set();

function want(element) {
  wanted.add(element);
  asking ??= setTimeout(ask, 0);
}

async function ask() {
  const elements = [...wanted].filter((each) => each.isConnected && !write(each));
  wanted.clear();
  const ids = [...new Set(elements.map((each) => unnamed.get(each).row.id))].slice(0, AT_A_TIME);
  const answer = ids.length && (await get(`places?${new URLSearchParams(ids.map((id) => ["id", id]))}`).catch(() => null));
  for (const place of answer?.places ?? []) remember(places, place.position, place);
  for (const each of elements) if (!write(each) && !(answer && ids.includes(unnamed.get(each).row.id))) wanted.add(each);
  asking = wanted.size ? setTimeout(ask, answer === null ? RETRY_MS : 250) : null;
}

function named(tag, kind, row, say) {
  const element = h(tag, { class: `${kind} unnamed` });
  unnamed.set(element, { row, say });
  write(element);
  return element;
}

// Of a thousand calls, only those that can be seen are named.
const queue = document.getElementById("queue");
let looking = null;

function nameWhatShows() {
  looking ??= setTimeout(() => {
    looking = null;
    const items = queue.querySelector("ol").children;
    let [first, last] = [0, items.length];
    while (first < last) {
      const middle = (first + last) >> 1;
      if (items[middle].getBoundingClientRect().bottom < 0) first = middle + 1;
      else last = middle;
    }
    for (let at = Math.max(0, first - 5); at < Math.min(items.length, first + 30); at++) items[at].querySelectorAll(".unnamed").forEach(want);
  }, 200);
}
addEventListener("scroll", nameWhatShows, { capture: true, passive: true });

export function placeInQueue(row) {
  if (!row.position) return h("span", { class: "place doubt" }, "Position unknown");
  nameWhatShows();
  return named("span", "place", row, (place) => place.brief);
}

function placeNow(tag, kind, row, say) {
  const element = named(tag, kind, row, say);
  want(element);
  return element;
}

const length = (metres) => (metres < 1000 ? `${Math.round(metres)} m` : `${(metres / 1000).toFixed(metres < 10000 ? 1 : 0)} km`);

function addressLine(row) {
  const key = String(row.position);
  if (!addresses.has(key)) {
    const say = ({ position, address }) => {
      if (String(position) !== key) throw new Error("the position has changed");
      if (!address) return "The geocoder knows no road here.";
      return `Nearest address: ${address.text}${address.away_m >= 50 ? ` (${length(address.away_m)} away)` : ""}.`;
    };
    const entry = { text: "Asking for the nearest address…" };
    entry.asked = get(`incidents/${row.id}/address`).then(say).catch((error) => {
      setTimeout(() => addresses.delete(key), RETRY_MS);
      return `No address: ${error.message}.`;
    }).then((text) => (entry.text = text));
    remember(addresses, key, entry);
  }
  const entry = addresses.get(key);
  const element = h("span", { class: "address" }, entry.text);
  entry.asked.then((text) => (element.textContent = text));
  return element;
}

const compass = (degrees) => POINTS[Math.round(degrees / 45) % 8];
const headingOf = (incident) => incident.reported?.report.travel?.headingDeg;

/** What is wrong with the position, a phrase each. */
export function doubts({ notification, reported }) {
  const { location, time } = notification ?? reported.report;
  if (!location) return [];
  const age = location.fixTime ? (Date.parse(time) - Date.parse(location.fixTime)) / 1000 : 0;
  const before = age < 120 ? `${Math.round(age)} s` : age < 7200 ? `${Math.round(age / 60)} min` : `${Math.round(age / 3600)} h`;
  return [
    age > 86400 ? "Old or untrusted position: it may be wrong" : age > STALE_FIX_S && `Old position: from ${before} before the crash`,
    location.accuracyM > POOR_ACCURACY_M && `Rough position: only within ${length(location.accuracyM)}`,
  ].filter(Boolean);
}

export function placeInHeading({ row, incident }) {
  const warning = (text) => h("strong", { class: "position-warning" }, `⚠ ${text}`);
  if (!row.position) return h("div", { class: "where" }, warning("The position is unknown"));
  const degrees = headingOf(incident);
  return h("div", { class: "where" },
    placeNow("span", "place", row, (place) => `${place.full}${degrees === undefined ? "" : ` · heading ${compass(degrees)} (${Math.round(degrees)}°)`}`),
    me.places.geocoder && addressLine(row),
    doubts(incident).map(warning));
}

/** The script of `revision`, with the place before the digits. */
export function scriptWithPlace(script, { row, incident }, revision = incident.notification?.revision) {
  remember(rowsTold, [row.id, incident.notification?.revision], row);
  const told = rowsTold.get(String([row.id, revision]));
  const at = script.search(/^Position: /m);
  if (!told?.position || at < 0) return h("p", { class: "script" }, script);
  const degrees = headingOf(incident);
  const going = degrees === undefined ? "" : ` The vehicle was heading ${compass(degrees)}.`;
  return fill(h("p", { class: "script" }),
    script.slice(0, at),
    placeNow("span", "place", told, (place) => `Place: ${place.full}.${going}`),
    me.places.geocoder && addressLine(told),
    script.slice(at));
}
