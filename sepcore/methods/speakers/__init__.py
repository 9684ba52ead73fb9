"""The pretrained networks that tell speakers apart: a separator for short windows, and a speaker embedding."""
