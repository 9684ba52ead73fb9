"""Removing sounds that have examples from a recording whose other content is unknown."""
