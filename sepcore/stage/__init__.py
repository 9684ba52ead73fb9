"""What any stage is made of: its declaration, its place in the graph of keys, and its task."""
