"""The named outputs, which are made from the keyed artefacts."""
