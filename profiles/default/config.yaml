# Snakemake finds this profile by itself. sepcore takes its own lock, which a killed run cannot leave behind.
nolock: true
rerun-incomplete: true
# The default scheduler solves an integer program for every batch, which takes longer than many of these jobs.
scheduler: greedy
