"""Other people's methods: a command to run, or stems that were made elsewhere."""
