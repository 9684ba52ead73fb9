"""The general model of speech: its cues, its network and its weights."""
