// How things are said. Severity and delivery each have a word and a shape, as well as a colour.
import { h } from "./dom.js";

const SEVERITIES = { high: "▲ High", unknown: "◆ Unknown", low: "▽ Low" };
const DELIVERIES = {
  delivered: "✓ PSAP has it",
  sending: "… Sending",
  retrying: "↻ Retrying",
  overdue: "! Not delivered",
  phone: "! Phone the PSAP",
  held: "‖ Held",
  restored: "‖ From a backup",
  withheld: "– No PSAP takes tests",
  "not sent": "– Not sent",
};

export const clock = { offset: 0, now: () => Date.now() / 1000 + clock.offset };

export const severity = (name) => h("span", { class: `badge ${name}` }, SEVERITIES[name]);
export const testBadge = (row) => row.test && h("span", { class: "badge test" }, "Test");
export const delivery = (row) =>
  h("span", { class: `delivery ${row.delivery.replace(" ", "-")}` }, row.cancelled && "Cancelled · ", DELIVERIES[row.delivery]);
export const needsPerson = (row) => ["phone", "overdue", "held", "restored"].includes(row.delivery);

export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 3600) return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
  return whole < 172800 ? `${Math.floor(whole / 3600)} h` : `${Math.floor(whole / 86400)} d`;
}

/** A time that main.js keeps running: since `moment`, or until it. */
export const ticking = (moment) => h("time", { "data-moment": moment }, duration(Math.abs(clock.now() - moment)));

export const utc = (time) => `${new Date(typeof time === "number" ? time * 1000 : time).toISOString().slice(0, 19).replace("T", " ")} UTC`;

// Swedish writes dates as ISO 8601 does, which nobody can misread.
const LOCAL = new Intl.DateTimeFormat("sv", { dateStyle: "short", timeStyle: "medium" });
const ZONE = new Intl.DateTimeFormat(undefined, { timeZoneName: "short" });

/** Unix seconds or an ISO time, in the operator's zone with UTC beside it: "2026-03-01 09:15:02 PST (17:15:02 UTC)". */
export function when(time) {
  const date = new Date(typeof time === "number" ? time * 1000 : time);
  const [local, universal] = [LOCAL.format(date), utc(time)];
  if (universal.startsWith(local)) return universal;
  const zone = ZONE.formatToParts(date).find((part) => part.type === "timeZoneName").value;
  return `${local} ${zone} (${universal.replace(local.slice(0, 11), "")})`;
}

/** The same, without the date, for a list of one incident's events. */
export function timeOfDay(time) {
  const [local, universal] = when(time).replace(/\d{4}-\d\d-\d\d /g, "").split(" (");
  return h("time", { title: when(time) }, h("span", null, local), universal && [" ", h("span", null, `(${universal}`)]);
}

export const word = (name) => name?.replace(/^(VEHICLE_)?[A-Z]+_/, "").replaceAll("_", " ").toLowerCase();
export const yesNo = (flag) => (flag === undefined ? null : flag ? "yes" : "no");
export const percent = (share) => `${(share * 100).toFixed(share < 0.1 ? 2 : 1)}%`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
