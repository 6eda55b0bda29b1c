// A line whose audio goes through the console, for when WebRTC finds no way.
import { me } from "./api.js";

const MAX_UNSENT_BYTES = 8000;

/** Yields what the server says of the line, first the seat. `play` gets the stream that is to be heard. */
export async function* relayedLine(id, track, play, signal) {
  const audio = new AudioContext({ sampleRate: 8000 });
  signal.addEventListener("abort", () => audio.close());
  await audio.audioWorklet.addModule("/static/voice_relay_worklet.js");
  signal.throwIfAborted();
  const relay = new AudioWorkletNode(audio, "relay", { channelCount: 1, channelCountMode: "explicit" });
  const heard = audio.createMediaStreamDestination();
  audio.createMediaStreamSource(new MediaStream([track])).connect(relay).connect(heard);
  play(heard.stream);

  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/incidents/${id}/voice/relay`);
  socket.binaryType = "arraybuffer";
  signal.addEventListener("abort", () => socket.close());
  socket.onopen = () => {
    socket.send(me.csrf);
    relay.port.onmessage = ({ data }) => socket.readyState === WebSocket.OPEN && socket.bufferedAmount < MAX_UNSENT_BYTES && socket.send(data);
  };
  const news = new ReadableStream({
    start(queue) {
      socket.onmessage = ({ data }) => (typeof data === "string" ? queue.enqueue(JSON.parse(data)) : relay.port.postMessage(data));
      socket.onclose = () => queue.close();
    },
  }).getReader();
  for (let next; !(next = await news.read()).done; ) {
    if (next.value.error) throw new Error(next.value.error);
    yield next.value;
  }
}
