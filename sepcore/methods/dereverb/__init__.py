"""Taking the room out of speech: linear prediction, then a pretrained network."""
