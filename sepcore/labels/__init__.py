"""Label files, which say when each source sounds in a recording."""
