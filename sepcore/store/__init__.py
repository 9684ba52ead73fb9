"""What is kept on disk: artefacts, models, the cache, and the record of the named outputs."""
