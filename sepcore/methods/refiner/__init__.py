"""A small network, trained on the user's examples, that improves NMF's masks."""
