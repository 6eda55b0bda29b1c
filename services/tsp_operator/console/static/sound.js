// The chime for a new call, and the ring of a caller. A browser plays nothing until the first click or key, and the button says so.

const button = document.getElementById("sound");
const audio = new AudioContext();
let wanted = localStorage.getItem("sound") !== "off";
let lastAt = -Infinity;

function show() {
  const blocked = wanted && audio.state !== "running";
  button.textContent = blocked ? "Click for sound" : wanted ? "Sound on" : "Sound off";
  button.classList.toggle("attention", blocked || !wanted);
}

export function chime(urgent) {
  if (!wanted || audio.state !== "running" || audio.currentTime - lastAt < 1) return;
  lastAt = audio.currentTime;
  play(urgent ? [988, 784, 988, 784] : [660, 880], 0.25);
}

/** Softly for an operator who is on another call. */
export function ring(softly) {
  if (wanted && audio.state === "running") play(softly ? [440] : [523, 659, 523, 659, 523, 659], softly ? 0.06 : 0.25);
}

function play(frequencies, gain) {
  frequencies.forEach((frequency, index) => {
    const start = audio.currentTime + index * 0.17;
    const tone = new OscillatorNode(audio, { frequency });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(gain, start);
    volume.gain.exponentialRampToValueAtTime(0.001, start + 0.16);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.17);
  });
}

button.addEventListener("click", () => {
  if (audio.state === "running") wanted = !wanted;
  localStorage.setItem("sound", wanted ? "on" : "off");
  show();
});
for (const type of ["click", "keydown"]) addEventListener(type, () => audio.resume());
audio.addEventListener("statechange", show);
show();
