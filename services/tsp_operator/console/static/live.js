// The stream of changes, and the banner that says when it, or a service, is down.
import { get } from "./api.js";
import { clock } from "./words.js";

const SILENCE_MS = 6000;
const banner = document.getElementById("banner");

/** Events: "queue" and "changed" with rows, "voice" with lines, and "pulse". */
export const live = new EventTarget();

function warn(text) {
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = !text;
}

let source;
let watchdog;

/** A new stream begins with the whole queue. */
export function reload() {
  source.close();
  connect();
}

export function connect() {
  source = new EventSource("/api/live");

  function startOver() {
    clearTimeout(watchdog);
    source.close();
    warn("No connection to the server. What you see may be out of date, and new calls will not appear. Trying again…");
    get("me").catch(() => {}); // leads to the login page if the session has ended
    setTimeout(connect, 1000);
  }

  function expectMore() {
    clearTimeout(watchdog);
    watchdog = setTimeout(startOver, SILENCE_MS);
  }

  for (const type of ["queue", "changed", "voice", "pulse"]) {
    source.addEventListener(type, (event) => {
      const detail = JSON.parse(event.data);
      expectMore();
      if (type === "pulse") {
        clock.offset = detail.now - Date.now() / 1000;
        warn(detail.problems.join(" "));
      }
      live.dispatchEvent(new CustomEvent(type, { detail }));
    });
  }
  source.addEventListener("error", startOver);
  expectMore();
}
