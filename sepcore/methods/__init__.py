"""The ways to separate, a folder for each. The pipeline sees only `settings` and `plan`."""
