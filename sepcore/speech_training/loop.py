"""The training run. Stopped at any moment, it goes on from its last check as if it had not been."""

import json
from pathlib import Path

import h5py
import numpy as np
import torch
from torch import Tensor

from sepcore.errors import SepcoreError
from sepcore.io.atomic import replacing
from sepcore.io.speech_weights import read_weights, write_weights
from sepcore.speech_training.gradients import Gradients
from sepcore.speech_training.network import Network
from sepcore.speech_training.optimiser import Optimiser
from sepcore.speech_training.progress import Checks
from sepcore.speech_training.scenes import Library
from sepcore.speech_training.settings import Training

_WARM_UP = 60
# The rate falls to nothing over this last share of the steps.
_COOLING = 0.6
# The weights that are handed out average about this many steps, so that those of an unfinished run are good too.
_AVERAGED = 100
_FIXED = {"held_back", "seed", "shape", "start_from", "clips", "rate"}


class Run:
    """`audio` has a digest of each kind of audio. A run goes on only with the audio that it began with."""

    def __init__(self, settings: Training, library: Library, held_back: Library, audio: dict[str, str]) -> None:
        torch.manual_seed(settings.seed)
        self.curve: list[dict[str, float]] = []
        self._settings = settings
        self._checks = Checks(held_back, settings.check_clips, settings.device)
        self._network, self._averaged = (Network(settings.network_shape).to(settings.device) for _ in range(2))
        self._gradients = Gradients(settings, library, self._network)
        self._optimiser = Optimiser(self._network)
        self._usual_steepness = torch.zeros((), device=settings.device)
        self._recipe = settings.model_dump(mode="json", include=_FIXED) | audio
        self._checkpoint = Path(settings.out, "checkpoint.h5")
        if self._checkpoint.exists():
            self._resume()
        elif settings.start_from:
            self._start_from(settings.start_from)

    def train(self) -> None:
        with self._gradients.working():
            self._take_steps()

    def write_weights(self, path: Path) -> None:
        weights = {name: values.cpu().numpy() for name, values in self._averaged.state_dict().items()}
        card = {"credits": self._settings.credits, "shape": self._settings.shape.model_dump(), **self.curve[-1]}
        write_weights(path, weights, self._settings.network_shape.dilations, card)

    def _take_steps(self) -> None:
        settings = self._settings
        last = self.curve[-1] if self.curve else {"step": 0, "cpu_hours": 0}
        began, losses = self._gradients.cpu_seconds, []
        for step in range(int(last["step"]) + 1, settings.steps + 1):
            losses.append(self._step(step))
            if step % settings.check_every == 0 or step == settings.steps:
                hours = last["cpu_hours"] + (self._gradients.cpu_seconds - began) / 3600
                row = {"step": step, "cpu_hours": round(hours, 3), "loss": round(float(np.mean(losses)), 3)}
                self.curve.append(row | self._checks.figures(self._averaged))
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
        cooled = (settings.steps - step + 1) / (_COOLING * settings.steps)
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
            file["recipe"] = json.dumps(self._recipe)
            for name, values in self._state().items():
                file[name] = values.cpu().numpy()
        self.write_weights(Path(self._settings.out, "latest.h5"))

    def _resume(self) -> None:
        with h5py.File(self._checkpoint, "r", locking=False) as file:
            recipe, self.curve = (json.loads(file[name][()]) for name in ("recipe", "curve"))
            changed = [key for key, value in self._recipe.items() if recipe.get(key) != value]
            if changed or self.curve[-1]["step"] > self._settings.steps:
                raise SepcoreError(
                    f"{', '.join(changed) or 'steps'}: not what {self._checkpoint} was trained with. Put that back, or "
                    f"name another `out`; `start_from: {self._checkpoint.with_name('latest.h5')}` goes on from it"
                )
            for name, values in self._state().items():
                values.copy_(torch.as_tensor(file[name][()]))

    def _start_from(self, path: str) -> None:
        stored, own = read_weights(path), self._network.state_dict()
        fits = all(name in stored and stored[name].shape == values.shape for name, values in own.items())
        if not fits or tuple(stored["dilations"]) != self._settings.network_shape.dilations:
            raise SepcoreError(f"start_from: {path} holds a network of another `shape`")
        self._network.load_state_dict({name: torch.as_tensor(stored[name]) for name in own})
