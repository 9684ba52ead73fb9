"""Supervised NMF: features, bases and activations."""
