"""Reading and writing audio files, and the label files that go with them."""
