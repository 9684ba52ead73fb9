"""Training the general model of speech. Only this package needs torch."""
