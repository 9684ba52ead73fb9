"""Training the network that masks the treble."""
