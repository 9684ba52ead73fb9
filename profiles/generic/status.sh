#!/bin/sh
# Print running, success or failed for the job with id $1.
# Print running only for a job that is known to be queued or running. Any other end, such as a preempted job or one
# that the scheduler has forgotten, must print failed, or the run waits for ever.
if ps -ww -o args= -p "$1" | grep -q local-jobs; then
    echo running
elif [ "$(cat ".snakemake/local-jobs/$1.exit" 2>/dev/null)" = 0 ]; then
    echo success
else
    echo failed
fi
