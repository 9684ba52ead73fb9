"""The `sepcore` command. It writes a config and runs the pipeline."""
