"""What a run shows: its progress, and its messages without a flood of them."""

import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from sepcore.errors import ERROR, WARNING, Message
from sepcore.paths import RUNS
from sepcore.pipeline.direct import DONE
from sepcore.store.files import replacing

Reword = Callable[[Message], Message]

_BAR = "{desc:<26}{percentage:3.0f}% |{bar:24}| {elapsed} so far, {remaining} left"
_LOG_LINE = "{desc}: {percentage:.0f}%, {elapsed} so far, {remaining} left"
_LOG_PAUSE_SECONDS = 30
_WARNINGS = RUNS / "warnings.txt"
_SHOWN_OF_A_TOPIC = 3
_MOST_SHOWN = 24


class ProgressBar(ExitStack):
    """A bar that appears when it is first shown, and stays on the screen only if the work was `DONE`.

    A log gets a whole line now and then instead.
    """

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream
        self._bar: Any = None
        self._started = time.monotonic()
        self._logged: tuple[float, str] | None = None

    def show(self, share: float, activity: str) -> None:
        from tqdm import tqdm

        if not self._stream.isatty():
            now = time.monotonic() - self._started
            last, before = self._logged or (-_LOG_PAUSE_SECONDS, "")
            if before != DONE and (activity == DONE or now - last >= _LOG_PAUSE_SECONDS):
                self._logged = now, activity
                self.write(tqdm.format_meter(share, 1, now, prefix=activity, bar_format=_LOG_LINE))
            return
        if self._bar is None:
            bar = tqdm(
                total=1, desc=activity, file=self._stream, bar_format=_BAR, mininterval=0.2, miniters=0, smoothing=0
            )
            self._bar = self.enter_context(bar)
        self._bar.set_description_str(activity, refresh=False)
        self._bar.update(max(share - self._bar.n, 0))
        self._bar.leave = activity == DONE

    def write(self, line: str) -> None:
        """Write a line above the bar."""
        if self._bar is None:
            print(line, file=self._stream, flush=True)
        else:
            self._bar.write(line, self._stream)


class Reporter(ProgressBar):
    """A progress bar that also shows each message, once. `lines` has them as the log does.

    With `grouping`, only the first warnings of a topic are shown. The others are counted at the end, and all are
    written to a file in the project's `folder`.
    """

    def __init__(self, folder: Path, reword: Reword | None, grouping: bool = True) -> None:
        super().__init__(sys.stderr)
        self._file = folder / _WARNINGS
        self._reword = reword
        self._grouping = grouping
        self._warnings: dict[str, list[Message]] = {}
        self._shown: Counter[str] = Counter()
        self.lines: set[str] = set()
        self.has_errors = False
        self.callback(self._sum_up)

    def tell(self, message: Message) -> None:
        self.has_errors |= message.kind == ERROR
        if str(message) in self.lines:
            return
        self.lines.add(str(message))
        message = self._reword(message) if self._reword else message
        if message.kind == WARNING and self._grouping:
            topic = message.topic or message.text
            self._warnings.setdefault(topic, []).append(message)
            if self._shown[topic] >= _SHOWN_OF_A_TOPIC or self._shown.total() >= _MOST_SHOWN:
                return
            self._shown[topic] += 1
        self.write(str(message))

    def _sum_up(self) -> None:
        by_topic = (warnings[self._shown[topic] :] for topic, warnings in self._warnings.items())
        unshown = [warnings for warnings in by_topic if warnings]
        if not unshown:
            return
        everything = [f"{message}\n" for warnings in self._warnings.values() for message in warnings]
        try:
            with replacing(self._file) as file:
                file.write_text("".join(everything), encoding="utf-8", errors="backslashreplace")
        except OSError:
            lines = [str(message) for warnings in unshown for message in warnings]
        else:
            largest = sorted(unshown, key=len, reverse=True)[: _MOST_SHOWN // _SHOWN_OF_A_TOPIC]
            lines = [f"{first} (and {len(rest):,} more like it)" if rest else str(first) for first, *rest in largest]
            lines.append(str(Message(WARNING, f"all {len(everything):,} warnings are in {self._file}")))
        # The bar has been closed by now.
        print(*lines, sep="\n", file=self._stream, flush=True)
