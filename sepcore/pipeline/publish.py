"""The command of the rules that write named outputs: `python -m sepcore.pipeline.publish OUTPUT...`."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

from sepcore.errors import ERROR, WARNING, Message, SepcoreError, pass_on, record_messages, told_plainly
from sepcore.limits import BLAS_THREADS
from sepcore.paths import KEYED, LAST_RUN, RESULTS, STATE, UNFINISHED
from sepcore.pipeline.handover import Handover
from sepcore.pipeline.outputs import Named, unwanted_outputs
from sepcore.pipeline.run import FINAL_MESSAGES, RUN_VARIABLE, RunRecord, messages_in
from sepcore.store.files import read_json, replacing, write_json
from sepcore.store.ledger import Ledger, Output
from sepcore.store.links import unlink_artefact
from sepcore.store.out_record import taking_turns
from sepcore.store.sharing import locked, refer_to, remove_unreferenced


def publish(run: Path, record: RunRecord, path: str) -> None:
    """Write a named output, or all those of a receipt, unless they are up to date."""
    named, ledger, forced = Named(record.manifest), Ledger(), set(record.forced)
    together = [output for output in named.outputs.values() if output.receipt == path]
    outputs = together or list(filter(None, [named.find(path)]))
    declared = [path, os.path.abspath(path)]

    def due(sums_up: bool) -> list[Output]:
        return [output for output in outputs if output.sums_up == sums_up and is_due(output)]

    def is_due(output: Output) -> bool:
        # Another job of this run may have written it for a user's rule, which must not see it change again.
        return not ledger.holds(output) or (output.path in forced and ledger.records[output.path]["run"] != run.name)

    if any(output.handed_over for output in outputs):
        entry = named.set_of(outputs[0].receipt)
        handover = Handover(record.manifest, entry, ledger, named.outputs)
        with taking_turns(entry.out or ""):
            handover.write_stems(due(sums_up=False), run.name, declared)
            handover.write_summaries(due(sums_up=True), run.name)
    else:
        for sums_up in (False, True):
            ledger.write(due(sums_up), run.name, declared)
    if outputs and not outputs[0].write:
        named.name_items(Path(path))
    if together:
        with replacing(Path(path)) as receipt:
            receipt.write_text("".join(f"{output.path}\n" for output in together), errors="replace")
    elif not Path(path).exists():
        messages = ledger.messages(outputs)
        raise SepcoreError(messages[0].text if messages else f"{path}: there is no such source")


def finish(run: Path, record: RunRecord) -> None:
    """End a run: prune earlier outputs, apply `drop`, link the artefacts, and pass on the recordings' messages."""
    named, ledger, cache = Named(record.manifest), Ledger(), Path(record.cache)
    ledger.prune(unwanted_outputs(named, ledger), set(record.manifest.inputs))
    kept = {path.stem for path in run.glob("kept/*")}
    if dropped := set(record.dropped) - kept:
        refer_to(cache, set(record.keys) - dropped)
        remove_unreferenced(cache, record.manifest.stages, dropped)
    wanted = set(record.keys) - dropped
    for link in [path for path in KEYED.glob("*/*.*") if path.stem not in wanted]:
        unlink_artefact(link)
    named.link_artefacts(ledger)
    messages = [Message(ERROR, problem) for problem in record.problems] + ledger.messages(named.of_recordings())
    # A job on a cluster has told only its own files.
    warnings = [message for message in messages_in(run) if record.on_cluster and message.kind == WARNING]
    for message in dict.fromkeys(warnings + messages):
        pass_on(message)
    write_json(LAST_RUN, read_json(run / LAST_RUN.name))
    UNFINISHED.unlink(missing_ok=True)


def publishing(path: Path | None = None) -> ExitStack:
    """Take the locks for writing one output, or with none, for pruning. A job of a run that was killed lives on."""
    locks = ExitStack()
    locks.enter_context(locked(STATE / "publishing", shared=bool(path)))
    if path:
        # Several rules can write the same stem or model. Each table has only its own.
        locks.enter_context(locked(STATE / f"publishing-{path.stem if path.parent == RESULTS else 'others'}"))
    return locks


def main() -> None:
    run, outputs = Path(os.environ[RUN_VARIABLE]), sys.argv[1:]
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    is_last = outputs == [str(LAST_RUN)]
    record_messages(*([run / FINAL_MESSAGES] if is_last else []))
    with told_plainly(1), publishing(None if is_last else Path(outputs[0])):
        record = RunRecord.of(run)
        if is_last:
            finish(run, record)
        else:
            for output in outputs:
                publish(run, record, output)


if __name__ == "__main__":
    main()
