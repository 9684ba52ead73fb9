"""From a config to named outputs. It knows stages in general, and no method by name."""
