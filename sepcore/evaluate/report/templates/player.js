"use strict";

const SEEK_STEP_SECONDS = 0.5;
const CANNOT_PLAY = `Cannot play: is the folder “${document.body.dataset.folder}” beside this page?`;
const ONLY_EXCERPT = "Only the framed excerpt can be played: this page has no whole stem for that track.";

function clock(seconds) {
  const tenths = Math.floor(seconds * 10);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

function pauseAllBut(audio) {
  for (const other of document.querySelectorAll("audio")) if (other !== audio && !other.paused) other.pause();
}

// One of a player's <audio> elements is current. Switching hands its place, and whether it plays, to another.
// A track holds an excerpt. It may also link to its whole stem, which plays any place outside that.
class Player {
  constructor(root) {
    this.root = root;
    this.tracks = [...root.querySelectorAll(".track")];
    this.sources = [...root.querySelectorAll(".sources input")];
    this.start = Number(root.dataset.start);
    this.seconds = Number(root.dataset.seconds);
    this.track = this.tracks[0];
    this.audio = this.track.querySelector("audio");
    this.listen();
    this.select(this.track);
  }

  part(selector) {
    return this.root.querySelector(selector);
  }

  get isOutside() {
    return this.audio.matches(".whole");
  }

  // In seconds from the start of the recording.
  get position() {
    return this.audio.currentTime + (this.isOutside ? 0 : this.start);
  }

  get shown() {
    return this.tracks.filter((track) => !track.hidden);
  }

  listen() {
    this.part(".play").addEventListener("click", () => this.toggle());
    this.part(".seek").addEventListener("input", (event) => this.seek(Number(event.target.value)));
    // Not on a change alone: the source that is checked already can be chosen too.
    for (const input of this.sources) input.addEventListener("click", () => this.select(this.stemOf(input.value)));
    for (const line of this.root.querySelectorAll(".turns svg")) {
      line.addEventListener("click", (event) => this.jump(line, event.clientX));
    }
    this.part(".tracks").addEventListener("change", (event) => this.select(event.target.closest(".track")));
    this.part(".loop input").addEventListener("change", (event) => {
      for (const audio of this.root.querySelectorAll("audio")) audio.loop = event.target.checked;
    });
    this.root.addEventListener("keydown", (event) => this.press(event));
    this.root.addEventListener("toggle", () => this.root.open || this.audio.pause());
    // Media events do not bubble, so they are caught on their way down.
    for (const name of ["play", "pause", "ended", "error"]) this.root.addEventListener(name, () => this.draw(), true);
    this.root.addEventListener("error", () => this.isOutside && this.audio.error && this.select(this.track), true);
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("summary")) return;
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const shown = this.shown;
    if (event.key === " " && !event.target.matches("button, [type=checkbox]")) this.toggle();
    else if (/^[1-9]$/.test(event.key) && shown[event.key - 1]) this.select(shown[event.key - 1]);
    else if (event.key.toLowerCase() === "s") this.nextSource();
    else if (step && event.target.matches(".seek")) this.seek(this.position - this.start + step * SEEK_STEP_SECONDS);
    else if (step && !event.target.closest(".sources")) {
      this.select(shown.at((shown.indexOf(this.track) + step) % shown.length));
    } else return;
    event.preventDefault();
  }

  nextSource() {
    const next = this.sources[(this.sources.findIndex((input) => input.checked) + 1) % this.sources.length];
    if (this.sources.includes(document.activeElement)) next.focus();
    this.select(this.stemOf(next.value));
  }

  // A source's track of the given method, or else of the first. The recording belongs to no source.
  stemOf(source, name = this.track.dataset.name) {
    const stems = this.tracks.filter((track) => track.dataset.source === source);
    return stems.find((track) => track.dataset.name === name) ?? stems.find((track) => track.matches(".method")) ?? stems[0];
  }

  jump(line, x) {
    const { left, width } = line.getBoundingClientRect();
    const { source } = line.dataset;
    const track = source ? this.stemOf(source, line.closest(".turns").dataset.name) : this.tracks[0];
    this.select(track, (line.viewBox.baseVal.width * (x - left)) / width);
    if (!this.notice) this.play();
  }

  select(track, position = this.audio.ended ? this.start : this.position) {
    const hadFocus = this.part(".tracks").contains(document.activeElement);
    const source = track.dataset.source ?? this.sources.find((input) => input.checked).value;
    this.sources[source].checked = true;
    for (const other of this.tracks) other.hidden = (other.dataset.source ?? source) !== source;
    const input = track.querySelector("input");
    input.checked = true;
    if (hadFocus) input.focus({ preventScroll: true });
    this.part(".stage img").src = track.querySelector("img").src;
    this.track = track;
    this.moveTo(position);
  }

  moveTo(position) {
    const [excerpt, whole] = this.track.querySelectorAll("audio");
    const isInside = position >= this.start && position <= this.start + this.seconds;
    const canPlay = isInside || (whole && !whole.error);
    const wasPlaying = !this.audio.paused;
    const next = canPlay && !isInside ? whole : excerpt;
    if (next !== this.audio || !canPlay) this.audio.pause();
    this.audio = next;
    this.notice = canPlay ? "" : ONLY_EXCERPT;
    next.currentTime = canPlay ? position - (this.isOutside ? 0 : this.start) : 0;
    if (wasPlaying && canPlay) this.play();
    this.draw();
  }

  toggle() {
    if (this.audio.paused) this.play();
    else this.audio.pause();
  }

  play() {
    this.notice = "";
    pauseAllBut(this.audio);
    // Nothing loads with the page. From here on the neighbours are wanted at once, so that a switch has no gap.
    for (const track of this.shown) track.querySelector("audio").preload = "auto";
    // A quick switch rejects the promise, and a missing file is shown by `draw`.
    this.audio.play().catch(() => {});
  }

  seek(seconds) {
    this.moveTo(this.start + Math.min(Math.max(seconds, 0), this.seconds));
  }

  draw() {
    const { paused, error } = this.audio;
    const inExcerpt = this.position - this.start;
    const playing = !paused && !error;
    const time = clock(this.position);
    this.write(".play", playing ? "Pause" : "Play");
    this.write(".time", time);
    this.write(".playing", error ? CANNOT_PLAY : this.notice || this.track.dataset.title);
    this.root.classList.toggle("outside", this.isOutside);
    this.root.classList.toggle("untouched", this.track === this.tracks[0]);
    this.part(".play").classList.toggle("on", playing);
    this.part(".seek").value = inExcerpt;
    this.part(".seek").setAttribute("aria-valuetext", time);
    this.part(".stage .playhead").style.left = `${Math.min(100, (100 * inExcerpt) / this.seconds)}%`;
    for (const line of this.root.querySelectorAll(".turns .playhead")) {
      line.setAttribute("transform", `translate(${this.position})`);
    }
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
