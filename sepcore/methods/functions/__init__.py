"""A user's own function in place of a built-in step. docs/own-idea.md describes them."""
