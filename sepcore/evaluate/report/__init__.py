"""results/report.html: who won, plots, players, bases and settings."""
