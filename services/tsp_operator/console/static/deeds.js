// What an operator does to a call as a whole, each with the question that it needs. A deed is sent against the
// incident as it was when its button was pressed, so the server refuses it if something has happened since.
import { me } from "./api.js";
import { confirm, warning } from "./confirm.js";
import { h } from "./dom.js";
import { drafts } from "./drafts.js";
import { phone } from "./voice_phone.js";
import { has, rooms } from "./voice_rooms.js";

const FALSE_ALARMS = ["The occupants say that there was no crash", "The button was pressed by mistake", "The device is faulty or was dropped"];
const CLOSINGS = ["The PSAP has sent help", "The PSAP has taken it over", "False alarm", "Duplicate of another call", "Test call"];

export function deedsOf(current, act, leaving) {
  async function after(deed, question) {
    const { row, incident } = current();
    const { body, sent, ...rest } = question(row, incident);
    const doubts = [
      row.claimedBy && row.claimedBy !== me.name && deed !== "claim" && warning(`${row.claimedBy} has claimed this call.`),
      phone.call && phone.call.id !== row.id && warning("This is not the call whose line you are on."),
    ];
    const answer = await confirm({ ...rest, row, body: [body, doubts], signal: leaving });
    if (answer) await act(deed, { note: answer.note, version: incident.version ?? 0, ...sent });
  }

  return {
    claim() {
      if (!current().row.claimedBy) return act("claim");
      return after("claim", (row) => ({ title: `Take this call over from ${row.claimedBy}?`, yes: "Take it over", kind: "primary" }));
    },

    cancel: () => after("cancel", (row, incident) => {
      const { severity = "SEVERITY_UNKNOWN", trigger, revision } = incident.notification ?? incident.reported.report;
      return {
        title: "Cancel as a false alarm?",
        body: [
          h("p", null, row.delivery === "held" ? "No PSAP will hear of this call." : `${row.psap || "The PSAP"} will be told that no help is needed.`),
          row.severity === "high" && !row.test && warning("Somebody is likely to be badly hurt. An ambulance may turn back."),
          incident.annotations?.noAnswer && warning("Nobody in the vehicle has answered."),
        ],
        reasons: FALSE_ALARMS,
        yes: "Cancel the call",
        sent: { severity, trigger, revision },
      };
    }),

    lower: () => after("lower", (row) => ({
      title: "Lower this call's severity?",
      body: [
        h("p", null, `With what has been entered, the call scores low. ${row.psap || "The PSAP"} was told that it is high, and still has that.`),
        warning("If you lower it, less help may be sent. Check the entries first."),
      ],
      no: "Keep it high",
      yes: "Tell the PSAP that it is low",
    })),

    send: () => act("forward"),

    sendAfterAll: () => after("forward", () => ({
      title: "Send this cancelled call after all?", body: h("p", null, "The PSAP will be asked for help."), yes: "Send it", kind: "primary",
    })),

    phoned: ({ psapId, name }, revision) => after("phoned", () => ({
      title: `Has ${name} taken this call from you?`,
      body: h("p", null, "It will count as delivered there, and nobody will be asked to phone them about it again."),
      no: "Not yet",
      yes: "Yes, they have it",
      kind: "primary",
      sent: { psapId, revision },
    })),

    close: () => after("close", (row) => ({
      title: "Close this call?",
      body: [
        h("p", null, "It leaves the queue, and stays in the history. The PSAP is told nothing."),
        row.delivery === "restored" && warning("No PSAP is known to have this call, and it will not be sent."),
        has(rooms.get(row.id), "vehicle") && warning("The vehicle is still on the line."),
        drafts.has(row.id) && warning("What you typed for this call is not saved."),
      ],
      reasons: CLOSINGS,
      yes: "Close the call",
      kind: "primary",
    })),
  };
}

/** Three buttons that keep their place, size and focus, whatever becomes of the call. */
export function deedButtons(deeds) {
  const button = (id) => h("button", { id, type: "button", onclick: ({ target }) => target.ariaDisabled === "true" || deeds[id]() });
  const [claim, cancel, close] = ["claim", "cancel", "close"].map(button);
  const set = (element, textContent, offered) => Object.assign(element, { textContent, ariaDisabled: !offered });
  claim.className = "primary";
  return {
    element: h("div", { class: "deeds" }, claim, cancel, close),
    show(row) {
      const mine = row.claimedBy === me.name;
      set(claim, mine ? "Yours" : row.claimedBy ? "Take over" : "Claim", !mine);
      set(cancel, "False alarm", !row.cancelled);
      set(close, "Close", !row.closed && ["delivered", "withheld", "not sent", "restored"].includes(row.delivery));
      close.title = row.closed || close.ariaDisabled === "false" ? "" : "It stays open until a PSAP has it";
    },
  };
}
