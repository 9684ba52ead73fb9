"""A step's gradients, shared out among processes: the network is too small for torch's own threads to help much."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, Protocol

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, multiprocessing

from sepcore.dsp.blocks import Array, generator
from sepcore.errors import SepcoreError
from sepcore.limits import reuse_freed_memory
from sepcore.methods.pretrained.settings import Training

# A network, compiled or not.
Forward = Callable[..., Any]


class Recipe(Protocol):
    """What the loop needs of a network. `sizes` are stored beside its weights."""

    sizes: dict[str, Array]

    def network(self) -> torch.nn.Module: ...

    def loss(self, network: Forward, generators: Sequence[np.random.Generator]) -> Tensor:
        """Sum the loss over a batch, which has an example from each generator."""

    def validate(self, network: Forward) -> dict[str, float]: ...


def precision_of(settings: Training) -> torch.autocast:
    """Return the context that rounds matrix products, if asked to. Weights, sums and losses stay in float32."""
    return torch.autocast(torch.device(settings.device).type, torch.bfloat16, settings.bfloat16)


class Gradients:
    """Each batch of a step has a row of its own, so the result is the same however many processes fill them."""

    def __init__(self, settings: Training, recipe: Recipe, network: torch.nn.Module) -> None:
        self._settings, self._recipe, self._network = settings, recipe, network
        batches = -(-settings.clips // settings.clips_at_once)
        self._rows = torch.zeros(batches, sum(map(torch.numel, network.parameters())), device=settings.device)
        self._losses = torch.zeros(batches)
        self._pipes: list[Connection] = []
        self._processes = min(torch.get_num_threads(), batches) if settings.device == "cpu" else 1
        self._threads = torch.get_num_threads() // self._processes
        self._workers_seconds = 0.0

    @property
    def cpu_seconds(self) -> float:
        return time.process_time() + self._workers_seconds

    @contextmanager
    def working(self) -> Iterator[None]:
        context, workers, pipes = multiprocessing.get_context("spawn"), [], []
        try:
            for place in range(1, self._processes):
                # Handing a tensor to a process moves it to shared memory, so the workers see every update.
                ours, theirs = context.Pipe()
                workers.append(context.Process(target=self._serve, args=(place, theirs), daemon=True))
                workers[-1].start()
                theirs.close()
                pipes.append(ours)
            # Only now: each worker gets a copy of `self`, and our end of a pipe in it would keep that pipe open.
            self._pipes = pipes
            self._get_ready()
            yield
        finally:
            for pipe, worker in zip(pipes, workers, strict=False):
                pipe.close()
                worker.join()

    def of_step(self, step: int) -> Iterator[tuple[float, Tensor]]:
        """Compute each batch's loss, and the gradient of all the weights as one row."""
        try:
            for pipe in self._pipes:
                pipe.send(step)
            self._fill(step, 0)
            self._workers_seconds = sum(pipe.recv() for pipe in self._pipes)
        except (EOFError, ConnectionError):
            raise SepcoreError("a training process ended, perhaps for lack of memory; try fewer --cores") from None
        return zip(self._losses.tolist(), self._rows, strict=True)

    def _get_ready(self) -> None:
        torch.set_num_threads(self._threads)
        # Otherwise numpy, which makes the mixtures, would take every core in each process.
        threadpool_limits(self._threads, "blas")
        torch.set_flush_denormal(True)
        reuse_freed_memory()
        if self._settings.bfloat16:
            self._network.forward = precision_of(self._settings)(self._network.forward)
        self._forward = torch.compile(self._network, dynamic=False) if self._settings.compile else self._network

    def _serve(self, place: int, pipe: Connection) -> None:
        """Work until the pipe closes, so that no worker outlives a run that was interrupted or killed."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        self._get_ready()
        with suppress(EOFError, ConnectionError):
            while True:
                self._fill(pipe.recv(), place)
                pipe.send(time.process_time())

    def _fill(self, step: int, place: int) -> None:
        settings = self._settings
        for row in range(place, len(self._rows), self._processes):
            clips = range(settings.clips)[row * settings.clips_at_once :][: settings.clips_at_once]
            loss = self._recipe.loss(self._forward, [generator(settings.seed, step, clip) for clip in clips])
            gradients = torch.autograd.grad(loss, list(self._network.parameters()))
            torch.cat([gradient.flatten() for gradient in gradients], out=self._rows[row])
            self._losses[row] = float(loss.detach())
