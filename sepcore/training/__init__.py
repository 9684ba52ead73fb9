"""Training the pretrained networks: all that imports torch."""
