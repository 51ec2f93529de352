// Plays short tones for new advice and alerts, and remembers whether this device wants them.

import { button } from "./dom.js";
import { icon } from "./symbols.js";

const NOTE_S = 0.16;
const VOLUME = 0.25;
const TUNES_HZ = { advice: [660, 880], alert: [988, 740, 988, 740], go: [523, 659, 784] };

let audio = null;
const isOn = () => localStorage.getItem("sound") !== "off";
// A browser plays nothing until the page has been touched.
const isBlocked = () => isOn() && !audio;
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => (audio ??= new AudioContext()));

// Plays "advice", "alert" or "go", unless the sound is off.
export function play(tune) {
  if (!isOn() || !audio) return;
  audio.resume();
  TUNES_HZ[tune].forEach((frequency, index) => {
    const start = audio.currentTime + index * NOTE_S;
    const [note, volume] = [new OscillatorNode(audio, { frequency }), new GainNode(audio)];
    volume.gain.setValueAtTime(VOLUME, start).exponentialRampToValueAtTime(VOLUME / 100, start + 2 * NOTE_S);
    note.connect(volume).connect(audio.destination);
    note.start(start);
    note.stop(start + 2 * NOTE_S);
  });
}

// Returns the button that turns the sound on and off. It calls `redraw` after a change.
export function soundButton(redraw) {
  function toggle() {
    localStorage.setItem("sound", isOn() && !isBlocked() ? "off" : "on");
    audio ??= new AudioContext();
    play("advice");
    redraw();
  }
  const isHeard = isOn() && !isBlocked();
  const label = isBlocked() ? "Tap for sound" : isHeard ? "Sound on" : "Sound off";
  return button(".sound", [icon(isHeard ? "sound-on" : "sound-off"), label], toggle, {
    class: isBlocked() && "blocked",
  });
}
