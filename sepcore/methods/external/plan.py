"""The nodes that give the stems of other people's methods."""

import os
from collections.abc import Iterator, Mapping, Sequence

from sepcore.errors import SepcoreError, errors_at
from sepcore.methods.external.settings import CommandSettings, External, GivenSettings
from sepcore.names import filled, listed
from sepcore.stage.graph import Graph, Node, Shard
from sepcore.stage.inputs import InputFile, Inventory, files_in
from sepcore.store.manifest import SetEntry


class ExternalChain:
    """Plans the stems of someone else's method. `examples` has those of every source, in the order of the stems."""

    def __init__(
        self,
        graph: Graph,
        inventory: Inventory,
        entry: SetEntry,
        examples: Mapping[str, Sequence[InputFile]],
        name: str,
    ) -> None:
        self._graph, self._inventory, self._entry, self._examples = graph, inventory, entry, examples
        self._where = f"methods.{name}"
        self._names = {(item.shard, item.id): item.name for item in reversed(entry.items)}

    def stems(self, method: External, shards: Sequence[Shard], corpus: str) -> list[Node]:
        names = [{item: self._names[place, item] for item in shard.items} for place, shard in enumerate(shards)]
        with errors_at(f"{self._where}.{'depends' if method.command else 'stems'}"):
            return list(
                self._commands(method, shards, names) if method.command else self._given(method, shards, names, corpus)
            )

    def _commands(self, method: External, shards: Sequence[Shard], names: list[dict[str, str]]) -> Iterator[Node]:
        words = list(method.command or ())
        depends = [
            self._inventory.file(path, is_audio=False) for pattern in method.depends for path in _dependencies(pattern)
        ]
        wanted = any("{examples}" in word for word in words)
        examples = [files if wanted else [] for files in self._examples.values()]
        for shard, item_names in zip(shards, names, strict=True):
            settings = CommandSettings(
                sources=list(self._examples),
                words=words,
                arguments=method.arguments,
                names=item_names,
                examples=[[file.digest for file in files] for files in examples],
            )
            yield self._node(settings, shard, [*depends, *(file for files in examples for file in files)])

    def _given(
        self, method: External, shards: Sequence[Shard], names: list[dict[str, str]], corpus: str
    ) -> Iterator[Node]:
        pattern, sources = str(method.stems), list(self._examples)
        # With no {source}, the one file is the first source's, as an enhancer leaves it.
        named = sources if "{source}" in pattern else sources[:1]
        for shard, item_names in zip(shards, names, strict=True):
            paths = {}
            for item, name in item_names.items():
                values = method.arguments | {"set": self._entry.name, "item": name}
                paths[item] = [
                    os.path.normpath(os.path.join(corpus, filled(pattern, values | {"source": s}))) for s in named
                ]
            try:
                found = {item: self._stem_files(each) for item, each in paths.items()}
            except SepcoreError as error:
                self._graph.problems.append(SepcoreError(error, at=f"{self._where}.stems"))
                found = {}
            digests: dict[str, Sequence[str | None]] = {
                item: [file.digest if file else None for file in files] for item, files in found.items()
            }
            node = self._node(
                GivenSettings(stems=digests), shard, [file for files in found.values() for file in files if file]
            )
            self._graph.given.setdefault(node.key, []).extend(path for each in paths.values() for path in each)
            yield node

    def _stem_files(self, paths: list[str]) -> list[InputFile | None]:
        files = [self._inventory.file(path) if os.path.lexists(path) else None for path in paths]
        found = files + [None] * (len(self._examples) - len(paths))
        if found.count(None) > 1:
            missing = [path for path, file in zip(paths, files, strict=True) if not file] or ["{source} in it"]
            raise SepcoreError(f"there is no {listed(missing)}; only one source may be left out, as the rest")
        return found

    def _node(self, settings: CommandSettings | GivenSettings, shard: Shard, files: Sequence[InputFile]) -> Node:
        return self._graph.node(settings, shard=shard, reads_audio=True, files=files, label=self._where)


def _dependencies(pattern: str) -> list[str]:
    if not (files := files_in(pattern)):
        raise SepcoreError(f"there is no file in {os.path.abspath(pattern)}")
    return files
