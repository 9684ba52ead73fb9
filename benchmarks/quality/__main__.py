"""Measure `best` and `speech` on the yardstick, and rewrite docs/quality.md."""

import argparse
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.quality import runs
from benchmarks.quality.page import PAGE, Results, page


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("--work", type=Path, help="keep the cache here, so that a rerun computes only what changed")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    if "SEPCORE_DATA" not in os.environ:
        parser.error("set SEPCORE_DATA to the folder that holds corpus/, voicebank/ and yardstick/")
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.work or Path(scratch)).resolve()
        bench = runs.Bench(Path(os.environ["SEPCORE_DATA"]).resolve(), work, options.cores)
        clips = sorted(bench.corpus("noise/train").glob("*.flac"))[::4]
        tasks, notes = runs.SPEECH_TASKS, bench.data / "SPEECH.md"

        def given(choose: Callable[[runs.Task], tuple[str | None, str | None]]) -> dict[runs.Task, runs.Pair]:
            groups = {choose(task): [other for other in tasks if choose(other) == choose(task)] for task in tasks}
            return dict(pair for own in groups.items() for pair in runs.with_examples(bench, *own).items())

        results = Results(
            enhancer=runs.published(notes, "DeepFilterNet3"),
            ideal=runs.published(bench.data / "yardstick/README.md", "ideal mask"),
            enhancer_voicebank=runs.published(notes, "SI-SDR")["DeepFilterNet3"],
            general=runs.without_examples(bench),
            none=given(lambda _: (None, None)),
            full={task: runs.all_examples(bench, task) for task in runs.TASKS},
            wrong=given(lambda task: tasks[0] if task == tasks[1] else tasks[1]),
            voice_only=given(lambda task: (task[0], None)),
            background_only=given(lambda task: (None, task[1])),
            few={task: runs.few_examples(bench, task) for task in runs.TASKS},
            noise_only={clip.stem: runs.noise_only(bench, clip) for clip in clips},
            noises=[path.stem for path in sorted(bench.corpus("noise/test").glob("*.flac"))],
        )
    PAGE.write_text(page(results))
    print(f"Wrote {PAGE}")


if __name__ == "__main__":
    main()
