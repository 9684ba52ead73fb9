"""Training the network that removes reverberation."""
