"""The refiner: its cues, its network, and how it is fitted."""
