"""What is read of an audio file."""

from typing import NamedTuple

# An end that was read off a clock may be rounded up, and still means the end of the file.
END_SLACK_SECONDS = 0.05


class Clip(NamedTuple):
    """`start` and `stop` count samples at the file's rate. `track` counts from 1, and `channel` from 0.

    None stands for the default track, the file's end, and all channels.
    """

    path: str
    track: int | None = None
    start: int = 0
    stop: int | None = None
    channel: int | None = None

    @property
    def is_stretch(self) -> bool:
        return bool(self.start) or self.stop is not None


def channel_item(item: str, channel: int) -> str:
    """What artefacts call one channel of a recording."""
    return f"{item}-{channel}"


def seconds_text(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def length_text(seconds: float) -> str:
    """As in `72.5 s (1:12.5)`."""
    minutes, rest = divmod(round(seconds, 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    clock = f"{f'{hours}:{minutes:02}' if hours else minutes}:{'0' * (rest < 10)}{seconds_text(rest)}"
    return f"{seconds_text(round(seconds, 3))} s" + f" ({clock})" * bool(hours or minutes)
