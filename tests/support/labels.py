"""Label files."""

from pathlib import Path


def textgrid(tiers, long=True):
    """`tiers` has the (start, stop, text) of each interval, or the (time, text) of each point."""
    rows = [("xmin", 0), ("xmax", 6), ("tiers? <exists>", None), ("size", len(tiers))]
    for number, (name, marks) in enumerate(tiers.items(), 1):
        kind = "IntervalTier" if len(marks[0]) == 3 else "TextTier"
        rows += [(f"item [{number}]:\nclass", kind), ("name", name), ("xmin", 0), ("xmax", 6), ("size", len(marks))]
        rows += [pair for mark in marks for pair in zip(("xmin", "xmax", "text")[-len(mark) :], mark, strict=True)]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    for key, value in rows:
        text = '"' + value.replace('"', '""') + '"' if isinstance(value, str) else value
        lines.append((key if long else "<exists>") if value is None else f"{key} = " * long + f"{text} ")
    return "\n".join(lines) + "\n"


def labels(text, encoding="utf-8", name="labels.txt"):
    Path(name).write_bytes(text.encode(encoding))
    return name
