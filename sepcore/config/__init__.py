"""Reading and checking a config: its keys, presets and sweeps."""
