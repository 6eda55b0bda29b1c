import { watchAlarms } from "./alarms.js";
import "./aim.js";
import { get, mayAct, me, post, showLogin, Unavailable } from "./api.js";
import { confirm, warning } from "./confirm.js";
import { crashTestsPage } from "./crash_tests.js";
import { fill, h } from "./dom.js";
import { drafts } from "./drafts.js";
import { historyPage } from "./history.js";
import { incidentPage } from "./incident.js";
import { connect, live } from "./live.js";
import { markCurrent, rowOf, step } from "./queue.js";
import { recordPage } from "./record.js";
import { offerScenarios } from "./simulator.js";
import { supervisorPage } from "./supervisor.js";
import { vehiclesPage } from "./vehicles.js";
import { pressKey } from "./voice_bar.js";
import { phone, tell } from "./voice_phone.js";
import { rooms } from "./voice_rooms.js";
import { clock, duration } from "./words.js";

// A page fills its element, and lets go of everything when `leaving` aborts.
const PAGES = { "": welcomePage, incidents: incidentPage, record: recordPage, history: historyPage, supervisor: supervisorPage, vehicles: vehiclesPage, "crash-tests": crashTestsPage };
const main = document.getElementById("page");
let visit = new AbortController();

function welcomePage(page) {
  const keys = [["J K", "Next and previous call"], ["Enter", "Open it"], ["C", "Claim it"], ["A", "Answer a caller"], ["Tab", "Everything else"]];
  fill(
    page,
    h("div", { class: "empty" }, h("h1", null, "Choose a call from the queue"),
      h("dl", null, keys.map(([key, does]) => [h("dt", null, h("kbd", null, key)), h("dd", null, does)]))),
  );
}

async function route() {
  visit.abort();
  visit = new AbortController();
  const leaving = visit.signal;
  const [, name = "", id] = location.hash.split("/");
  const page = h("div");
  fill(main, page);
  main.scrollTop = 0;
  document.body.classList.toggle("at-queue", !name);
  markCurrent();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name === "incidents" ? "" : name}` ? "page" : null;
  }
  try {
    await (Object.hasOwn(PAGES, name) ? PAGES[name] : welcomePage)(page, id && encodeURIComponent(id), leaving);
    if (name === "incidents") main.focus();
  } catch (error) {
    fill(page, h("p", { class: "empty", role: "alert" }, error.message));
    // A caller may be on the line before the report is in.
    if (rooms.has(id)) fill(page, h("p", { class: "empty" }, "The vehicle's data has not come yet."));
    const retry = ({ detail: rows }) => rows.some((row) => row.id === id) && route();
    for (const type of ["queue", "changed"]) live.addEventListener(type, retry, { signal: leaving });
    if (error instanceof Unavailable || rowOf(id)) setTimeout(() => leaving.aborted || route(), 1000);
  }
}

async function signOut() {
  const losses = [phone.call && "You will be taken off the line.", drafts.count() && "What you have typed and not saved will be lost."].filter(Boolean);
  if (losses.length && !(await confirm({ title: "Sign out?", body: losses.map((each) => warning(each)), yes: "Sign out anyway" }))) return;
  try {
    await post("logout");
    drafts.discardAll();
    showLogin();
  } catch (error) {
    tell(`You are still signed in. ${error.message}`);
  }
}

addEventListener("beforeunload", (event) => {
  if (me.name && !me.signedOut && (phone.call || drafts.count())) event.preventDefault();
});

addEventListener("keydown", (event) => {
  if (event.target.closest("input, select, textarea") || document.querySelector("dialog[open]") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "j" || event.key === "k") step(event.key === "j");
  if (event.key === "c" && !event.repeat) document.getElementById("claim")?.click();
  if (!event.repeat) pressKey(event.key);
});

setInterval(() => {
  for (const time of document.querySelectorAll("time[data-moment]")) {
    const text = duration(Math.abs(clock.now() - time.dataset.moment));
    if (time.textContent !== text) time.textContent = text;
  }
}, 1000);

Object.assign(me, await get("me"));
document.getElementById("notice").textContent = me.notice;
document.getElementById("user").textContent = me.role === "operator" ? me.name : `${me.name} (read-only)`;
document.getElementById("sign-out").addEventListener("click", signOut);
if (me.knowsVehicles) document.querySelector("nav").append(h("a", { href: "#/vehicles" }, "Vehicles"));
if (me.knowsVehicles) watchAlarms(document.getElementById("alarms"));
if (me.relays.includes("rf_monitor")) document.querySelector("nav").append(h("a", { href: "#/crash-tests" }, "Crash tests"));
if (me.relays.includes("simulator") && mayAct()) offerScenarios(document.getElementById("tools"));
addEventListener("hashchange", route);
connect();
route();
