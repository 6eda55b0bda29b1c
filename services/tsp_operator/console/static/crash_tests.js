// rf_monitor's crash tests: the list, a new plan, the uploads and the report.
import { get, mayAct, post } from "./api.js";
import { confirm } from "./confirm.js";
import { card, cells, fill, h, table } from "./dom.js";
import { sentence } from "./words.js";

const VERDICTS = { pass: ["low", "✓ Pass"], fail: ["high", "✕ Fail"], inconclusive: ["unknown", "? Inconclusive"] };
const CHECKLIST = { account_active: "Account active", equipment_fixed: "Equipment fixed", trigger_tried: "Trigger tried" };

const verdict = (name) => h("span", { class: `badge ${VERDICTS[name]?.[0]}` }, VERDICTS[name]?.[1] ?? "Open");
const field = (label, attributes) => h("label", null, label, h("input", attributes));
const step = (name, attributes) => field(name, { type: "number", step: "any", ...attributes });
const checklist = (plan) =>
  Object.entries(CHECKLIST).map(([name, label]) => h("label", { class: "check" }, h("input", { type: "checkbox", name, checked: plan?.[name] }), label));
const ticked = (given) => Object.fromEntries(Object.keys(CHECKLIST).map((name) => [name, name in given]));

function form(label, send, ...fields) {
  const complaint = h("p", { role: "alert", class: "error" });
  const button = h("button", { class: "primary" }, label);

  async function submit(event) {
    event.preventDefault();
    button.disabled = true;
    complaint.textContent = "";
    const given = [...new FormData(event.target)].filter(([, value]) => value !== "");
    await send(Object.fromEntries(given)).catch((error) => (complaint.textContent = sentence(error.message)));
    button.disabled = false;
  }

  return mayAct() && h("form", { onsubmit: submit }, h("div", { class: "fields" }, fields, button), complaint);
}

function newTest(tests) {
  const sides = ["front", "left", "right", "rear"].map((each) => h("option", { value: `DIRECTION_${each.toUpperCase()}` }, sentence(each)));
  return form(
    "Create",
    async ({ id, ...plan }) => {
      if (tests.some((each) => each.id === id)) throw new Error(`There is already a test ${id}. Open it from the list.`);
      await post(`rf_monitor/tests/${id}`, { ...plan, ...ticked(plan) }, "PUT");
      location.hash = `#/crash-tests/${id}`;
    },
    field("Test id", { name: "id", required: true, pattern: String.raw`[\w\-]{1,64}` }),
    field("Vehicle id at the TSP", { name: "vehicleId" }),
    field("Configuration", { name: "configuration", placeholder: "frontal rigid barrier" }),
    h("label", null, "Side struck", h("select", { name: "direction" }, sides)),
    step("Speed, km/h", { name: "speedKmh", min: 0 }),
    checklist(),
  );
}

async function listPage(page) {
  const { tests } = await get("rf_monitor/tests");
  const line = (each) => cells(h("a", { href: `#/crash-tests/${each.id}` }, each.id), verdict(each.verdict), sentence(each.reason));
  fill(
    page,
    h("h1", null, "Crash tests"),
    h("div", { class: "stack" },
      card("Tests", tests.length ? table(["Test", "Verdict", "Why"], tests.map(line)) : h("p", { class: "muted" }, "None yet.")),
      mayAct() && card("New test", newTest(tests))),
  );
}

async function testPage(page, id) {
  const path = `rf_monitor/tests/${id}`;
  const test = await get(path);
  const upload = (part, ...more) =>
    form(
      "Upload",
      async ({ file, ...options }) => {
        await post(`${path}/${part}?${new URLSearchParams({ ...options, name: file.name })}`, file, "PUT");
        await testPage(page, id);
      },
      field("File", { name: "file", type: "file", required: true }),
      more,
    );
  const slope = () => step("Slope, mV/dB, if in volts", { name: "slope_mv_db" });
  const save = (given) => post(path, { ...test.plan, ...ticked(given) }, "PUT").then(() => testPage(page, id));
  const signOff = async () => {
    const question = { title: `Sign off ${id}? Nothing can change afterwards.`, body: h("p", null, verdict(test.verdict)), yes: "Sign it off" };
    if (await confirm(question)) await post(`${path}/sign-off`).then(() => testPage(page, id));
  };
  const finding = (part) => part && h("p", { class: "line" }, verdict(part.verdict), `${part.name}: ${part.reason}`);
  const readiness = test.obstacles.length ? `Do not proceed: ${test.obstacles.join("; ")}.` : "The test may proceed.";
  fill(
    page,
    h("header", { class: "incident" },
      h("div", null, h("h1", null, verdict(test.verdict), `Crash test ${id}`), h("p", { class: "line" }, sentence(test.trace ? test.reason : readiness)),
        test.sign_off && h("p", { class: "muted" }, `Signed off by ${test.sign_off.name}`)),
      h("a", { class: "button", href: `/api/${path}/report.html`, target: "_blank" }, "Open the report")),
    mayAct() && !test.sign_off && h("div", { class: "stack" },
      card("Checklist", form("Save", save, checklist(test.plan))),
      card("1. The call before the test", finding(test.pretest), upload("pretest", slope())),
      card("2. The crash", finding(test.trace), upload("trace", slope(), step("Trigger at, s, if no channel", { name: "trigger_at" }))),
      card("3. What the manufacturer says was received, if it was not this TSP", upload("received")),
      test.trace && card("4. Sign off, after which nothing can change", form("Sign off", signOff))),
  );
}

export const crashTestsPage = (page, id) => (id ? testPage(page, id) : listPage(page));
