"""The numerics of each stage, streamed in blocks. The workflow and the Python API both call these."""
