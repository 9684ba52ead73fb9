"""Separation with no examples by tensor factorisation (Barker and Virtanen), and its baselines."""
