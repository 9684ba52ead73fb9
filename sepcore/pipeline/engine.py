"""All that sepcore needs of Snakemake beyond its rule syntax. tests/workflow/test_flags.py holds each part to it.

What only reads Snakemake's settings fails loudly if those move. What changes its behaviour is a `_convenience`: if
that stops working, a flag is ignored or a job runs needlessly, but every result is right.
"""

import logging
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.io import is_flagged

from sepcore.errors import SepcoreError
from sepcore.paths import WORKFLOW
from sepcore.pipeline.config import STAGES

_TRIGGERS = ("input_changed", "params_changed", "code_changed", "software_stack_changed", "has_outdated_metadata")
_EXECUTOR = "snakemake_executor_plugin_slurm"


def _convenience(function: Callable[..., None]) -> Callable[..., None]:
    def attempt(*arguments: Any) -> None:
        with suppress(AttributeError):
            function(*arguments)

    return attempt


class Engine:
    """Snakemake's workflow, as sepcore uses it. What a run was asked to do is known only once the graph is built."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        modifier = workflow.modifier
        # A module gives our rules other names.
        self._renamed: Callable[[str], str] = modifier.modify_rulename
        self.module_config: Any = workflow.config if modifier.skip_configfile else None
        if workflow.storage_settings.default_storage_provider:
            raise SepcoreError(
                "--default-storage-provider: sepcore's jobs write the cache and results/ themselves, so they need a "
                "file system that all share; leave it out, and use storage() in rules of your own to copy results"
            )
        if modifier.modify_path("results") != "results":
            raise SepcoreError("module: `prefix` and `replace_prefix` cannot move results/; use `workdir:` instead")
        if getattr(workflow, "has_sepcore", False):
            raise SepcoreError("the workflow is included twice, and both would write results/; use one config")
        workflow.has_sepcore = True
        self._default_to_all()
        self._let_stages_name_resources()

    @property
    def plans(self) -> bool:
        """False on a cluster node, and in the process of a `run:` rule."""
        return self._workflow.is_main_process

    @property
    def executes(self) -> bool:
        workflow = self._workflow
        return bool(workflow.executor_plugin) and not workflow.dryrun and not workflow.touch

    @property
    def touches(self) -> bool:
        return bool(self._workflow.executor_plugin and self._workflow.touch)

    @property
    def queue_slots(self) -> int:
        """0 for a local run. A dry run counts as local whatever its executor, but keeps a profile's `jobs`."""
        workflow = self._workflow
        queued = workflow.executor_plugin and workflow.non_local_exec_or_dryrun
        return (workflow.resource_settings.nodes or 0) if queued else 0

    @property
    def cores(self) -> int:
        return self._workflow.resource_settings.cores or 1

    @property
    def keeps_going(self) -> bool:
        return bool(getattr(self._workflow.execution_settings, "keep_going", False))

    @property
    def executor_settings(self) -> Any:
        return self._workflow.executor_settings

    def config_sources(self) -> tuple[list[Path], dict[str, Any]]:
        """Return the config files and `--config`. A `configfile:` counts only if it names any audio."""
        workflow, given = self._workflow, self._workflow.config_settings
        declared = workflow.configfiles if {"recordings", "mixtures", "datasets"} & workflow.config.keys() else []
        return [Path(file) for file in given.configfiles or declared], dict(given.config)

    def pass_to_jobs(self, name: str, value: str) -> None:
        os.environ[name] = value
        self._workflow.register_envvars(name)

    def made_by_rules(self, paths: Iterable[str]) -> list[str]:
        """Find the outputs of the user's rules among `paths`, or among the folders that hold them."""
        rules = [rule for rule in self._workflow.rules if not _is_our_rule(rule)]
        files = [output for rule in rules for output in rule.output]
        folders = [output for output in files if is_flagged(output, "directory")]
        made = []
        for path in paths if files else ():
            parents = (str(parent) for parent in Path(path).parents) if folders else ()
            outer = (parent for parent in parents if any(output.match(parent) for output in folders))
            made.append(path if any(output.match(path) for output in files) else next(outer, ""))
        return list(filter(None, dict.fromkeys(made)))

    def forced(self, rules: Iterable[str]) -> tuple[set[str], set[str]]:
        """Return which of our `rules`, and which files, the user has forced."""
        dag = self._workflow.dag
        names = {rule.name for rule in getattr(dag, "forcerules", ())}
        return {rule for rule in rules if self._renamed(rule) in names}, set(map(str, getattr(dag, "forcefiles", ())))

    @_convenience
    def files_changed(self) -> None:
        """Make Snakemake look at the file system again."""
        cache = self._workflow.iocache
        # Its own `clear` leaves the list of folders that it has read, whose files would then all seem to be missing.
        cache.exists_local.has_inventory.clear()
        cache.clear()

    def refuse_batches(self, rules: Iterable[str]) -> None:
        batch = getattr(self._workflow.dag_settings, "batch", None)
        if batch and batch.rulename in map(self._renamed, rules):
            raise SepcoreError(
                f"--batch: the inputs of {batch.rulename} are grouped anew by every run, so batches would not divide "
                "them; batch a rule of your own over stems(), or run in steps with --until or `methods:`"
            )

    @_convenience
    def take_over(self) -> None:
        """Let the keys alone say when our rules run, and let `--omit-from` take a stage's name for its rule."""
        persistence, dag = self._workflow.persistence, self._workflow.dag
        for name in _TRIGGERS:
            setattr(persistence, name, _unless_ours(getattr(persistence, name)))
        # An artefact that another's job computed has no record, which Snakemake would remark on.
        has_metadata, is_incomplete = persistence.has_metadata, persistence.incomplete
        persistence.has_metadata = lambda job: _is_ours(job) or has_metadata(job)

        async def incomplete(job: Any) -> list:
            return [] if _is_ours(job) else await is_incomplete(job)  # Ours appear whole or not at all.

        persistence.incomplete = incomplete
        omitted = [stage for stage in STAGES if self._renamed(stage) in dag.omitrules]
        dag.omitrules.update(self._renamed(f"compute_{stage}") for stage in omitted)

    @_convenience
    def explain(self, rules: Iterable[str]) -> None:
        """Shorten Snakemake's reasons for our jobs, which would be lists of keys."""
        ours = set(map(self._renamed, rules))

        def reworded(record: logging.LogRecord) -> bool:
            reason = getattr(record, "reason", None)
            if isinstance(reason, str) and getattr(record, "rule_name", None) in ours and "Forced" not in reason:
                record.reason = "missing or out of date"
            return True

        logging.getLogger("snakemake.logging").addFilter(reworded)

    @_convenience
    def on_list_changes(self, changed: Callable[[str], Iterable[str]]) -> None:
        """Extend `--list-changes`. `changed` maps "code", "input" or "params" to our outputs."""
        dag = self._workflow.dag
        theirs = dag.get_outputs_with_changes

        async def with_ours(kind: Any, *arguments: Any, **options: Any) -> list:
            return [*await theirs(kind, *arguments, **options), *changed(str(kind))]

        dag.get_outputs_with_changes = with_ours

    @_convenience
    def on_delete_all_output(self, delete: Callable[[bool], None]) -> None:
        """Extend `--delete-all-output`, which knows only the stems that rules name. `delete` is told of a dry run."""
        dag = self._workflow.dag
        theirs = dag.clean

        async def with_ours(only_temp: bool = False, dryrun: bool = False) -> None:
            await theirs(only_temp=only_temp, dryrun=dryrun)
            if not only_temp:
                delete(dryrun)

        dag.clean = with_ours

    @_convenience
    def _let_stages_name_resources(self) -> None:
        settings = self._workflow.resource_settings
        for given in (settings._parsed_overwrite_resources, settings._parsed_overwrite_threads):
            for stage in (stage for stage in STAGES if self._renamed(stage) in given):
                rule, resources = self._renamed(f"compute_{stage}"), given[self._renamed(stage)]
                if given.setdefault(rule, resources) is not resources and self.plans:
                    raise SepcoreError(f"--set-resources, --set-threads: {stage} and {rule} are one rule; use one name")

    @_convenience
    def _default_to_all(self) -> None:
        """Snakemake forgets the default target of an included file, and with no other would silently do nothing."""
        workflow, prepare = self._workflow, self._workflow._prepare_dag

        def prepared(*arguments: Any, **options: Any) -> None:
            workflow.default_target = workflow.default_target or self._renamed("all")
            prepare(*arguments, **options)

        workflow._prepare_dag = prepared


def _is_ours(job: Any) -> bool:
    return _is_our_rule(job.rule)


def _is_our_rule(rule: Any) -> bool:
    return str(rule.snakefile).startswith(os.path.dirname(WORKFLOW) + os.sep + "rules" + os.sep)


def _unless_ours(trigger: Callable[..., Any]) -> Callable[..., Any]:
    """A job's inputs depend on which artefacts it was given along with its own, so their changes mean nothing."""
    return lambda job, *others, **named: () if _is_ours(job) else trigger(job, *others, **named)


def final_state(state: str, requeued: bool) -> str:
    """Translate a job's state for the executor. sacct says "CANCELLED by 1000"; only a requeue brings a job back."""
    word = state.partition(" ")[0]
    return "CANCELLED" if word == "CANCELLED" or (word == "PREEMPTED" and not requeued) else state


def notice_ended_jobs(executor_settings: Any) -> None:
    """Make the Slurm executor (2.8) notice cancelled and preempted jobs, for which it would wait for ever.

    It has no setting for this, so its query's answers are translated. Other executors are untouched.
    """
    executor: Any = sys.modules.get(_EXECUTOR)
    if not hasattr(executor_settings, "requeue") or not (query := getattr(executor, "query_job_status", None)):
        return

    async def translated(*arguments: Any, **options: Any) -> tuple[dict[str, str] | None, float | None]:
        states, seconds = await query(*arguments, **options)
        requeued = not executor_settings.no_requeue
        return states and {job: final_state(state, requeued) for job, state in states.items()}, seconds

    executor.query_job_status = translated
