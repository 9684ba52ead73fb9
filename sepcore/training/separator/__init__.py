"""Training the separator for several speakers."""
