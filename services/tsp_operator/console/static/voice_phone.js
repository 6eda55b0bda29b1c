// This tab's telephone: one line at a time, which outlasts a change of page.
import { me, post, postForLines } from "./api.js";
import { relayedLine } from "./voice_relay.js";
import { announce, rooms } from "./voice_rooms.js";
import { sentence } from "./words.js";

const GATHER_MS = 2000;
const CONNECT_MS = 8000;
const NO_AUDIO = "No audio gets through. A firewall or proxy is blocking both UDP to voice_exchange and WebSockets to this console.";
const AUDIO_LOST = "The audio between this browser and voice_exchange has broken off. Join the call again.";
const MICROPHONE_FAULTS = {
  NotAllowedError: "The microphone was refused. Allow it for this page, beside the address bar, and try again.",
  NotFoundError: "No microphone was found. Plug one in, and try again.",
};
export const NEEDS_HTTPS = "This page is not on HTTPS, so the browser gives it no microphone. You cannot take calls here.";

/** `call` is the line that this tab is on, or is joining. `notice` is what the operator must be told. */
export const phone = { call: null, notice: "" };

export function tell(notice) {
  phone.notice = notice;
  announce();
}

async function openMicrophone() {
  if (!isSecureContext) throw new Error(NEEDS_HTTPS);
  try {
    return await navigator.mediaDevices.getUserMedia({ audio: { echoCancellation: true } });
  } catch (error) {
    throw new Error(MICROPHONE_FAULTS[error.name] ?? `The microphone cannot be used: ${error.message}.`);
  }
}

/** The exchange takes no candidates afterwards, so they go with the offer. */
async function offerOf(peer) {
  const gathered = new Promise((resolve) => {
    peer.addEventListener("icegatheringstatechange", () => peer.iceGatheringState === "complete" && resolve());
    setTimeout(resolve, GATHER_MS);
  });
  await peer.setLocalDescription();
  await gathered;
  return peer.localDescription.sdp;
}

function end(call, notice = "") {
  call.over.abort();
  if (phone.call !== call) return;
  phone.call = null;
  tell(call.leaving ? "" : notice);
}

async function stayUntilEnded(call, news) {
  let why = "the connection to the server was lost";
  try {
    for await (const { ended } of news) why = ended ?? why;
  } catch {
    // A broken stream says no more than one that stops short.
  }
  end(call, `You are off the line: ${why}.`);
}

/** What the server says of the line, once audio flows. Null if WebRTC finds no way. */
async function byWebRtc(call, play) {
  const attempt = new AbortController();
  const signal = AbortSignal.any([attempt.signal, call.over.signal]);
  const peer = new RTCPeerConnection({ iceServers: me.iceServers });
  signal.addEventListener("abort", () => peer.close());
  peer.addEventListener("track", (event) => play(new MediaStream([event.track])));
  peer.addTrack(call.track);
  const offer = await offerOf(peer);
  if (offer.includes("a=candidate")) {
    const news = postForLines(`incidents/${call.id}/voice/join`, { offer }, signal);
    const { value: seat } = await news.next();
    call.legId = seat.legId;
    const isConnected = await new Promise((resolve, reject) => {
      setTimeout(resolve, CONNECT_MS, false);
      peer.addEventListener("connectionstatechange", () => {
        if (["connected", "failed"].includes(peer.connectionState)) resolve(peer.connectionState === "connected");
      });
      peer.setRemoteDescription({ type: "answer", sdp: seat.answer }).catch(reject);
    });
    if (isConnected) {
      peer.addEventListener("connectionstatechange", () => peer.connectionState === "failed" && end(call, AUDIO_LOST));
      return news;
    }
  }
  attempt.abort();
  return null;
}

async function byRelay(call, play) {
  call.over.signal.throwIfAborted();
  const news = relayedLine(call.id, call.track, play, call.over.signal);
  const { value: seat } = await news.next();
  if (!seat) throw new Error(NO_AUDIO);
  call.legId = seat.legId;
  return news;
}

async function connect(call) {
  const { signal } = call.over;
  const [track] = (await openMicrophone()).getAudioTracks();
  const speaker = new Audio();
  const release = () => (track.stop(), (speaker.srcObject = null));
  if (signal.aborted) return release();
  signal.addEventListener("abort", release);
  call.track = track;
  track.addEventListener("ended", () => tell("The microphone has stopped, so nobody hears you."));
  const play = (stream) => {
    speaker.srcObject = stream;
    speaker.play().catch((error) => error.name === "AbortError" || tell("The browser will not play the call. Allow sound for this page."));
  };
  stayUntilEnded(call, (await byWebRtc(call, play)) ?? (await byRelay(call, play)));
}

/** Whether this tab is on that line afterwards. */
export async function join(id) {
  if (phone.call?.id === id) return true;
  if (phone.call) {
    const { id: current, legId } = phone.call;
    if (rooms.get(current)?.legs.some((leg) => leg.id !== legId)) {
      tell("You are on another call. Hand it over or hang up first.");
      return false;
    }
    end(phone.call);
  }
  const call = (phone.call = { id, over: new AbortController(), muted: false });
  tell("");
  await connect(call).catch((error) => end(call, sentence(error.message)));
  return phone.call === call;
}

/** Whether it was done. If not, the operator has been told why. */
export async function ask(id, step) {
  try {
    await post(`incidents/${id}/voice/${step}`, { legId: phone.call?.legId });
    tell("");
    return true;
  } catch (error) {
    tell(sentence(error.message));
    return false;
  }
}

/** Get on the line first, so that whoever is called finds somebody there. */
export const dial = async (id, step) => (await join(id)) && ask(id, step);

/** The microphone is cut here at once, whatever the server says. An unmute that the server lacks is taken back. */
export function toggleMute() {
  const { call } = phone;
  const muted = (call.muted = !call.muted);
  call.track.enabled = !muted;
  announce();
  // One at a time, so that an older request cannot overtake a newer.
  call.muting = Promise.resolve(call.muting).then(async () => {
    if (phone.call !== call || (await ask(call.id, muted ? "mute" : "unmute")) || muted) return;
    call.muted = true;
    call.track.enabled = false;
    announce();
  });
}

/** `step` is "hand-over", "leave" or "hang-up". */
export async function leave(call, step) {
  if (phone.call !== call) return;
  call.leaving = true;
  if (!call.legId || (await ask(call.id, step))) end(call);
  call.leaving = false;
}
