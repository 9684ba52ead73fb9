"use strict";

const SEEK_STEP_SECONDS = 0.5;
const CANNOT_PLAY = `Cannot play: is the folder “${document.body.dataset.folder}” beside this page?`;

function clock(seconds) {
  const tenths = Math.floor(seconds * 10);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

function pauseAllBut(audio) {
  for (const other of document.querySelectorAll("audio")) if (other !== audio && !other.paused) other.pause();
}

// One of a player's <audio> elements is current. Switching hands its place, and whether it plays, to another.
class Player {
  constructor(root) {
    this.root = root;
    this.tracks = [...root.querySelectorAll(".track")];
    this.sources = [...root.querySelectorAll(".sources input")];
    this.seconds = Number(root.dataset.seconds);
    this.track = this.tracks[0];
    this.listen();
    this.showSource();
  }

  part(selector) {
    return this.root.querySelector(selector);
  }

  get audio() {
    return this.track.querySelector("audio");
  }

  get shown() {
    return this.tracks.filter((track) => !track.hidden);
  }

  listen() {
    this.part(".play").addEventListener("click", () => this.toggle());
    this.part(".seek").addEventListener("input", (event) => this.seek(Number(event.target.value)));
    this.part(".sources").addEventListener("change", () => this.showSource());
    this.part(".tracks").addEventListener("change", (event) => this.select(event.target.closest(".track")));
    this.part(".loop input").addEventListener("change", (event) => {
      for (const audio of this.root.querySelectorAll("audio")) audio.loop = event.target.checked;
    });
    this.root.addEventListener("keydown", (event) => this.press(event));
    this.root.addEventListener("toggle", () => this.root.open || this.audio.pause());
    // Media events do not bubble, so they are caught on their way down.
    for (const name of ["play", "pause", "ended", "error"]) this.root.addEventListener(name, () => this.draw(), true);
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("summary")) return;
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const shown = this.shown;
    if (event.key === " " && !event.target.matches("button, [type=checkbox]")) this.toggle();
    else if (/^[1-9]$/.test(event.key) && shown[event.key - 1]) this.select(shown[event.key - 1]);
    else if (event.key.toLowerCase() === "s") this.nextSource();
    else if (step && event.target.matches(".seek")) this.seek(this.audio.currentTime + step * SEEK_STEP_SECONDS);
    else if (step && !event.target.closest(".sources")) {
      this.select(shown.at((shown.indexOf(this.track) + step) % shown.length));
    } else return;
    event.preventDefault();
  }

  nextSource() {
    const next = this.sources[(this.sources.findIndex((input) => input.checked) + 1) % this.sources.length];
    next.checked = true;
    if (this.sources.includes(document.activeElement)) next.focus();
    this.showSource();
  }

  showSource() {
    const source = this.sources.find((input) => input.checked).value;
    const focused = this.focused();
    for (const track of this.tracks) track.hidden = (track.dataset.source ?? source) !== source;
    const name = this.track.dataset.name;
    this.select(this.shown.find((track) => track.dataset.name === name) ?? this.tracks[0], focused);
  }

  focused() {
    return this.part(".tracks").contains(document.activeElement);
  }

  select(track, focus = this.focused()) {
    if (track !== this.track) {
      const { paused, ended, currentTime } = this.audio;
      this.audio.pause();
      this.track = track;
      this.audio.currentTime = ended ? 0 : currentTime;
      if (!paused) this.play();
    }
    const input = track.querySelector("input");
    input.checked = true;
    if (focus) input.focus({ preventScroll: true });
    this.part(".stage img").src = track.querySelector("img").src;
    this.draw();
  }

  toggle() {
    if (this.audio.paused) this.play();
    else this.audio.pause();
  }

  play() {
    pauseAllBut(this.audio);
    // Nothing loads with the page. From here on the neighbours are wanted at once, so that a switch has no gap.
    for (const track of this.shown) track.querySelector("audio").preload = "auto";
    // A quick switch rejects the promise, and a missing file is shown by `draw`.
    this.audio.play().catch(() => {});
  }

  seek(seconds) {
    this.audio.currentTime = Math.min(Math.max(seconds, 0), this.seconds);
    this.draw();
  }

  draw() {
    const { paused, error, currentTime } = this.audio;
    const playing = !paused && !error;
    const time = clock(Number(this.root.dataset.start) + currentTime);
    this.write(".play", playing ? "Pause" : "Play");
    this.write(".time", time);
    this.write(".playing", error ? CANNOT_PLAY : this.track.dataset.title);
    this.part(".play").classList.toggle("on", playing);
    this.part(".seek").value = currentTime;
    this.part(".seek").setAttribute("aria-valuetext", time);
    this.part(".playhead").style.left = `${Math.min(100, (100 * currentTime) / this.seconds)}%`;
    cancelAnimationFrame(this.frame);
    if (playing) this.frame = requestAnimationFrame(() => this.draw());
  }

  // A screen reader announces every write to the status, changed or not.
  write(selector, text) {
    if (this.part(selector).textContent !== text) this.part(selector).textContent = text;
  }
}

for (const root of document.querySelectorAll(".player")) new Player(root);
document.documentElement.classList.add("js");
