// On the audio thread: cuts the microphone into frames of 20 ms, and plays those that come.
const FRAME = 160;
const RESERVE = 3 * FRAME;
const MOST = 15 * FRAME;

registerProcessor(
  "relay",
  class extends AudioWorkletProcessor {
    said = [];
    unheard = [];
    filling = true;

    constructor() {
      super();
      this.port.onmessage = ({ data }) => {
        this.unheard.push(...new Int16Array(data));
        // A burst must not leave a delay for good.
        if (this.unheard.length > MOST) this.unheard = this.unheard.slice(-RESERVE);
      };
    }

    process([[microphone]], [[speaker]]) {
      this.said.push(...(microphone ?? speaker));
      if (this.said.length >= FRAME) {
        const frame = Int16Array.from(this.said.splice(0, FRAME), (each) => 32767 * Math.max(-1, Math.min(1, each)));
        this.port.postMessage(frame.buffer);
      }
      this.filling = this.unheard.length < (this.filling ? RESERVE : speaker.length);
      if (!this.filling) speaker.set(this.unheard.splice(0, speaker.length).map((each) => each / 32768));
      return true;
    }
  },
);
