"""The figures of docs/speakers.md."""
