"""Copying a recording's video stream beside a new sound."""
