"""All that sepcore needs of Snakemake beyond its rule syntax. tests/workflow/test_flags.py holds each part to it."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from sepcore.errors import SepcoreError
from sepcore.installation import WORKFLOW
from sepcore.parameters.stages import STAGES

_TRIGGERS = ("input_changed", "params_changed", "code_changed", "software_stack_changed", "has_outdated_metadata")


class Engine:
    """Made while the workflow is read. What was asked of Snakemake is known only once it builds its graph."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        modifier = workflow.modifier
        # A module gives our rules other names.
        self._renamed: Callable[[str], str] = modifier.modify_rulename
        self.module_config: Any = workflow.config if modifier.skip_configfile else None
        if modifier.modify_path("results") != "results":
            raise SepcoreError("module: `prefix` and `replace_prefix` cannot move results/; use `workdir:` instead")
        if getattr(workflow, "has_sepcore", False):
            raise SepcoreError("the workflow is included twice, and both would write results/; use one config")
        workflow.has_sepcore = True
        self._default_to_all()

    @property
    def plans(self) -> bool:
        """False on a cluster node, and in the process of a `run:` rule."""
        return self._workflow.is_main_process

    @property
    def executes(self) -> bool:
        workflow = self._workflow
        return bool(workflow.executor_plugin) and not workflow.dryrun and not workflow.touch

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
        """The files of `--configfile`, or else of `configfile:` if they name any audio; and `--config`."""
        workflow, given = self._workflow, self._workflow.config_settings
        declared = workflow.configfiles if {"recordings", "mixtures", "datasets"} & workflow.config.keys() else []
        return [Path(file) for file in given.configfiles or declared], dict(given.config)

    def pass_to_jobs(self, name: str, value: str) -> None:
        os.environ[name] = value
        self._workflow.register_envvars(name)

    def forced(self, rules: Iterable[str]) -> tuple[set[str], set[str]]:
        """Which of our `rules`, and which files, the user has forced."""
        dag = self._workflow.dag
        names = {rule.name for rule in dag.forcerules}
        return {rule for rule in rules if self._renamed(rule) in names}, set(map(str, dag.forcefiles))

    def redo(self, output: str) -> None:
        """Have the job of an output run, although the file exists."""
        self._workflow.dag.forcefiles.add(output)

    def files_changed(self) -> None:
        self._workflow.iocache.clear()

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

    def _default_to_all(self) -> None:
        """Snakemake forgets the default target of an included file, and with no other would silently do nothing."""
        workflow, prepare = self._workflow, self._workflow._prepare_dag

        def prepared(*arguments: Any, **options: Any) -> None:
            workflow.default_target = workflow.default_target or self._renamed("all")
            prepare(*arguments, **options)

        workflow._prepare_dag = prepared


def _is_ours(job: Any) -> bool:
    return str(job.rule.snakefile).startswith(os.path.dirname(WORKFLOW) + os.sep + "rules" + os.sep)


def _unless_ours(trigger: Callable[..., Any]) -> Callable[..., Any]:
    """A job's inputs depend on which artefacts it was given along with its own, so their changes mean nothing."""
    return lambda job, *others, **named: () if _is_ours(job) else trigger(job, *others, **named)
