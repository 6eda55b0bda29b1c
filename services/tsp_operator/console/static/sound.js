// The chime for a new call. A browser plays nothing until the first click or key, and the button says so.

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
  (urgent ? [988, 784, 988, 784] : [660, 880]).forEach((frequency, index) => {
    const start = audio.currentTime + index * 0.17;
    const tone = new OscillatorNode(audio, { frequency });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(0.25, start);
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
