const collator = new Intl.Collator(undefined, { numeric: true });

function sortBy(heading) {
  const table = heading.closest("table");
  const was = heading.getAttribute("aria-sort");
  const order = { ascending: "descending", descending: "ascending" }[was] ?? heading.dataset.first;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", order);
  const body = table.tBodies[0];
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: "by" in cell.dataset ? Number(cell.dataset.by) : cell.textContent };
  });
  const sign = order === "ascending" ? 1 : -1;
  keyed.sort((a, b) => sign * (typeof a.key === "number" ? a.key - b.key : collator.compare(a.key, b.key)));
  body.replaceChildren(...keyed.map(({ row }) => row));
}

// An excerpt is one file: the recording, a gap, and then the stem.
class Recordings {
  constructor(root) {
    this.root = root;
    this.audio = root.querySelector("audio");
    [this.before, this.after] = root.querySelectorAll(".now button");
    root.querySelector("table").addEventListener("click", (event) => this.click(event));
    this.before.addEventListener("click", () => this.play(0));
    this.after.addEventListener("click", () => this.play(this.afterAt));
    for (const name of ["play", "pause", "timeupdate", "error"]) this.audio.addEventListener(name, () => this.draw());
  }

  get afterAt() {
    return Number(this.link.dataset.seconds) + Number(this.root.dataset.gap) / 2;
  }

  click(event) {
    const heading = event.target.closest("thead th");
    if (heading) return sortBy(heading);
    const link = event.target.closest("tr")?.querySelector("a");
    // A drag over a warning selects its text.
    if (!link || event.ctrlKey || event.metaKey || (event.target !== link && String(getSelection()))) return;
    event.preventDefault();
    if (link === this.link && !this.audio.paused) return this.audio.pause();
    this.link?.closest("tr").classList.remove("chosen", "on");
    this.link = link;
    this.audio.src = link.href;
    this.play(0);
  }

  play(seconds) {
    pauseAllBut(this.audio);
    this.audio.currentTime = seconds;
    // A quick switch rejects the promise, and a missing file is shown by `draw`.
    this.audio.play().catch(() => {});
  }

  draw() {
    const { paused, error, currentTime } = this.audio;
    const playing = !paused && !error;
    const isAfter = currentTime >= this.afterAt - 0.01;
    const row = this.link.closest("tr");
    row.classList.add("chosen");
    row.classList.toggle("on", playing);
    this.before.disabled = this.after.disabled = false;
    this.before.classList.toggle("on", playing && !isAfter);
    this.after.classList.toggle("on", playing && isAfter);
    const { at, stem } = this.link.dataset;
    const text = error ? CANNOT_PLAY : `${this.link.textContent} at ${at}: ${isAfter ? stem : "the recording"}`;
    const status = this.root.querySelector("[role=status]");
    if (status.textContent !== text) status.textContent = text;
  }
}

for (const root of document.querySelectorAll(".recordings")) new Recordings(root);
