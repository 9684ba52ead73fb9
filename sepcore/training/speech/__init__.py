"""Training the speech model."""
