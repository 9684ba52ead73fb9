"""The band above 8 kHz, which a small pretrained network shares between the speech and the rest."""
