#!/usr/bin/env bash
# Start the job script $1 and print the job's id. This example runs it in the background, here.
# The script's "# properties = {...}" line gives threads, resources.mem_mb and resources.runtime as JSON.
set -eu
mkdir -p .snakemake/local-jobs
# Job control gives the job a process group of its own, for cancel.sh. Without a terminal, only bash has it.
set -m
sh -c 'job=.snakemake/local-jobs/$$; rm -f "$job.exit"; "$1" >"$job.log" 2>&1; echo $? >"$job.exit"' \
    job "$1" </dev/null >/dev/null 2>&1 &
echo $!
