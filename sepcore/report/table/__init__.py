"""table.md and table.tex: methods by metrics, for a paper."""
