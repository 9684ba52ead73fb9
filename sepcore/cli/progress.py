"""The progress bar."""

from contextlib import ExitStack
from typing import Any, TextIO

from sepcore.messages import DONE

_BAR = "{desc:<26}{percentage:3.0f}% |{bar:24}| {elapsed} so far, {remaining} left"


class ProgressBar(ExitStack):
    """It appears when it is first shown, and stays on the screen only if the work was `DONE`."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream
        self._bar: Any = None

    def show(self, share: float, activity: str) -> None:
        if self._bar is None:
            from tqdm import tqdm

            pause = 0.2 if self._stream.isatty() else 5
            bar = tqdm(
                total=1, desc=activity, file=self._stream, bar_format=_BAR, mininterval=pause, miniters=0, smoothing=0
            )
            self._bar = self.enter_context(bar)
        self._bar.set_description_str(activity, refresh=False)
        self._bar.update(max(share - self._bar.n, 0))
        self._bar.leave = activity == DONE

    def write(self, line: str) -> None:
        """A line above the bar."""
        if self._bar is None:
            print(line, file=self._stream, flush=True)
        else:
            self._bar.write(line, self._stream)
