"""The command of the rules that write named outputs: `python -m sepcore.publish RUN OUTPUT...`."""

import os
import sys
from pathlib import Path

from sepcore.errors import SepcoreError
from sepcore.io.atomic import read_json, replacing, write_json
from sepcore.io.links import unlink_artefact
from sepcore.messages import ERROR, told_plainly
from sepcore.outputs.ledger import Ledger
from sepcore.paths import KEYED, LAST_RUN, STATE, UNFINISHED
from sepcore.running.folder import RunRecord, messages_in
from sepcore.running.locks import locked
from sepcore.running.named import Named, unwanted_outputs
from sepcore.running.references import refer_to, remove_unreferenced


def publish(run: Path, record: RunRecord, path: str) -> None:
    """`path` is a named output, or the receipt of several."""
    named, ledger, forced = Named(record.manifest), Ledger(), set(record.forced)
    together = [output for output in named.outputs.values() if output.receipt == path]
    outputs = together or list(filter(None, [named.find(path)]))
    due = [
        output
        for output in outputs
        if not ledger.is_current(output.path, output.origin)
        # Another job of this run may have written it for a user's rule, which must not see it change again.
        or (output.path in forced and ledger.records[output.path].get("run") != run.name)
    ]
    ledger.write(due, run.name, declared=[path, os.path.abspath(path)])
    if together:
        with replacing(Path(path)) as receipt:
            receipt.write_text("".join(f"{output.path}\n" for output in together), errors="replace")
    elif not Path(path).exists():
        raise SepcoreError(ledger.messages(outputs)[0].removeprefix(ERROR))


def finish(run: Path, record: RunRecord) -> None:
    named, ledger, cache = Named(record.manifest), Ledger(), Path(record.cache)
    ledger.prune(unwanted_outputs(named, ledger), set(record.manifest.inputs))
    kept = {path.stem for path in run.glob("kept/*")}
    if dropped := set(record.dropped) - kept:
        refer_to(cache, set(record.keys) - dropped)
        remove_unreferenced(cache, dropped)
    wanted = set(record.keys) - dropped
    for link in [path for path in KEYED.glob("*/*.*") if path.stem not in wanted]:
        unlink_artefact(link)
    lines = [ERROR + problem for problem in record.problems] + ledger.messages(named.of_recordings())
    # A job on a cluster has told only its log.
    warnings = [line for line in messages_in(run) if record.on_cluster and not line.startswith(ERROR)]
    for line in dict.fromkeys(warnings + lines):
        print(line, file=sys.stderr)
    write_json(LAST_RUN, read_json(run / LAST_RUN.name))
    UNFINISHED.unlink(missing_ok=True)


def main() -> None:
    run, outputs = Path(sys.argv[1]), sys.argv[2:]
    # These rules share the ledger, and a job of a run whose Snakemake was killed lives on.
    with told_plainly(1), locked(STATE / "publishing"):
        if not (record := RunRecord.of(run)):
            raise SepcoreError(f"{run}: has gone, or is damaged; run the same command again")
        for output in outputs:
            finish(run, record) if output == str(LAST_RUN) else publish(run, record, output)


if __name__ == "__main__":
    main()
