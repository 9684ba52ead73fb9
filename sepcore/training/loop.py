"""The training run. Stopped at any moment, it goes on from its last check as if it had not been."""

import json
from pathlib import Path

import h5py
import numpy as np
import torch
from torch import Tensor

from sepcore.errors import SepcoreError
from sepcore.methods.pretrained.settings import KINDS, Pretrained, Training
from sepcore.methods.pretrained.weights import read_card, read_weights, write_weights
from sepcore.store.files import replacing
from sepcore.training.gradients import Gradients, Recipe, precision_of

_WARM_UP = 60
# The weights that are handed out average a tenth of the steps, up to this many. So an unfinished run's are good too.
_AVERAGED = 400
# What may change when a run goes on.
_FREE = {
    *KINDS,
    "out",
    "steps",
    "cooling",
    "clips_at_once",
    "check_every",
    "check_clips",
    "device",
    "compile",
    "bfloat16",
    "credits",
}
_SPENT = ("step", "cpu_hours")
_MOMENTUM, _MEMORY, _DECAY = 0.9, 0.99, 0.03
_VECTORS = ("bands", "offsets", "taps", "bias")


class Run:
    """`audio` has a digest of each kind of audio. A run goes on only with the audio that it began with."""

    def __init__(self, record: Pretrained, settings: Training, recipe: Recipe, audio: dict[str, str]) -> None:
        torch.manual_seed(settings.seed)
        self.curve: list[dict[str, float]] = []
        self._record, self._settings, self._recipe = record, settings, recipe
        self._network, self._averaged = (recipe.network().to(settings.device) for _ in range(2))
        self._gradients = Gradients(settings, recipe, self._network)
        self._optimiser = Optimiser(self._network)
        self._usual_steepness = torch.zeros((), device=settings.device)
        self._fixed = settings.model_dump(mode="json", exclude=_FREE) | audio
        self._checkpoint = Path(settings.out, "checkpoint.h5")
        self._earlier_runs: list[dict[str, float]] = []
        if self._checkpoint.exists():
            self._resume()
        elif settings.start_from:
            self._start_from(settings.start_from)

    def train(self) -> None:
        with self._gradients.working():
            self._take_steps()

    def write_weights(self, path: Path) -> None:
        weights = {name: values.cpu().numpy() for name, values in self._averaged.state_dict().items()}
        card = self._settings.model_dump(include={"credits", "shape"}) | self.curve[-1]
        if self._settings.start_from:
            card["earlier_runs"] = self._earlier_runs
        write_weights(self._record, path, self._recipe.sizes | weights, card)

    def _take_steps(self) -> None:
        settings = self._settings
        last = self.curve[-1] if self.curve else {"step": 0, "cpu_hours": 0}
        began, losses = self._gradients.cpu_seconds, []
        for step in range(int(last["step"]) + 1, settings.steps + 1):
            losses.append(self._step(step))
            if step % settings.check_every == 0 or step == settings.steps:
                hours = last["cpu_hours"] + (self._gradients.cpu_seconds - began) / 3600
                row = {"step": step, "cpu_hours": round(hours, 3), "loss": round(float(np.mean(losses)), 3)}
                with torch.no_grad():
                    figures = self._recipe.validate(self._averaged)
                self.curve.append(row | {name: round(value, 2) for name, value in figures.items()})
                self._save()
                print(", ".join(f"{name} {value}" for name, value in self.curve[-1].items()), flush=True)
                losses = []

    def _step(self, step: int) -> float:
        settings, weights = self._settings, list(self._network.parameters())
        sizes = [values.numel() for values in weights]
        summed, total = torch.zeros(sum(sizes), device=settings.device), 0.0
        for loss, gradient in self._gradients.of_step(step):
            if share := self._share_of(gradient):
                total += loss
                summed.add_(gradient, alpha=share)
        sums = [part.view_as(values) for part, values in zip(summed.split(sizes), weights, strict=True)]
        cooled = (settings.steps - step + 1) / (settings.cooling * settings.steps)
        with precision_of(settings):
            self._optimiser.step(sums, settings.rate * min(step / _WARM_UP, cooled, 1), step)
        with torch.no_grad():
            for averaged, values in zip(self._averaged.parameters(), weights, strict=True):
                averaged.lerp_(values, max(1 / _AVERAGED, min(10 / step, 1)))
        return total / settings.clips

    def _share_of(self, gradient: Tensor) -> float:
        """Cuts a steep gradient down to a usual one, so that no odd clip steers a step alone."""
        steepness = gradient.norm()
        if not steepness.isfinite() or not steepness:
            return 0.0
        limit = 1.5 * self._usual_steepness if self._usual_steepness else steepness
        kept = torch.minimum(steepness, limit)
        self._usual_steepness.lerp_(kept, 0.02 if self._usual_steepness else 1.0)
        return float(kept / steepness)

    def _state(self) -> dict[str, Tensor]:
        networks = self._network.state_dict(prefix="network.") | self._averaged.state_dict(prefix="averaged.")
        return networks | self._optimiser.state | {"steepness": self._usual_steepness}

    def _save(self) -> None:
        with replacing(self._checkpoint) as partial, h5py.File(partial, "w", locking=False) as file:
            file["curve"] = json.dumps(self.curve)
            file["earlier_runs"] = json.dumps(self._earlier_runs)
            file["recipe"] = json.dumps(self._fixed)
            for name, values in self._state().items():
                file[name] = values.cpu().numpy()
        self.write_weights(Path(self._settings.out, "latest.h5"))

    def _resume(self) -> None:
        with h5py.File(self._checkpoint, "r", locking=False) as file:
            recipe, self.curve = (json.loads(file[name][()]) for name in ("recipe", "curve"))
            self._earlier_runs = json.loads(file["earlier_runs"][()]) if "earlier_runs" in file else []
            changed = [key for key, value in self._fixed.items() if recipe.get(key) != value]
            if changed or self.curve[-1]["step"] > self._settings.steps:
                raise SepcoreError(
                    f"{', '.join(changed) or 'steps'}: not what {self._checkpoint} was trained with. Put that back, or "
                    f"name another `out`; `start_from: {self._checkpoint.with_name('latest.h5')}` goes on from it"
                )
            for name, values in self._state().items():
                values.copy_(torch.as_tensor(file[name][()]))

    def _start_from(self, path: str) -> None:
        stored, own = read_weights(self._record, path), self._network.state_dict()
        fits = all(name in stored and stored[name].shape == values.shape for name, values in own.items())
        if not fits or not all(np.array_equal(stored.get(name, ()), own) for name, own in self._recipe.sizes.items()):
            raise SepcoreError(f"start_from: {path} holds a network of another `shape`")
        self._network.load_state_dict({name: torch.as_tensor(stored[name]) for name in own})
        card = read_card(path)
        self._earlier_runs = [*card.get("earlier_runs", []), {key: card[key] for key in _SPENT if key in card}]


class Optimiser:
    """Orthogonalised momentum (Muon) for matrices, and Adam for the rest. `state` is all that a later run needs.

    torch's own Muon takes no stacks of matrices, and works in bfloat16, which most processors only emulate.
    """

    def __init__(self, network: torch.nn.Module) -> None:
        self._weights = dict(network.named_parameters())
        self.state = {f"mean.{name}": torch.zeros_like(weights) for name, weights in self._weights.items()}
        self.state |= {
            f"square.{name}": torch.zeros_like(weights)
            for name, weights in self._weights.items()
            if name.endswith(_VECTORS)
        }

    @torch.no_grad()
    def step(self, gradients: list[Tensor], learning_rate: float, number: int) -> None:
        """`number` counts from one."""
        for (name, weights), gradient in zip(self._weights.items(), gradients, strict=True):
            mean = self.state[f"mean.{name}"].lerp_(gradient, 1 - _MOMENTUM)
            if name.endswith(_VECTORS):
                square = self.state[f"square.{name}"].lerp_(gradient.square(), 1 - _MEMORY)
                weights.addcdiv_(mean, (square / (1 - _MEMORY**number)).sqrt() + 1e-10, value=-learning_rate)
            else:
                # Scaled to the size of a typical Adam step, so that one rate serves both.
                size = 0.2 * max(weights.shape[-2:]) ** 0.5
                weights.mul_(1 - learning_rate * _DECAY).sub_(
                    _orthogonalised(gradient.lerp(mean, _MOMENTUM)), alpha=learning_rate * size
                )


def _orthogonalised(matrices: Tensor) -> Tensor:
    """The same singular vectors, with the singular values brought near one by Newton-Schulz iterations."""
    if matrices.shape[-2] > matrices.shape[-1]:
        return _orthogonalised(matrices.mT).mT
    result = matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-12)
    for _ in range(4):
        gram = result @ result.mT
        result = 3.4445 * result + (2.0315 * gram @ gram - 4.775 * gram) @ result
    return result
