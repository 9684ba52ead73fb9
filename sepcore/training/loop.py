"""The training loop. Stopped at any moment, it resumes from its last checkpoint to the very same weights."""

import json
from pathlib import Path

import h5py
import numpy as np
import torch
from torch import Tensor

from sepcore.errors import SepcoreError
from sepcore.methods.pretrained.settings import KINDS, Pretrained, Training
from sepcore.methods.pretrained.weights import read_card, read_weights, write_weights
from sepcore.methods.refiner.optimiser import Optimiser
from sepcore.store.files import replacing
from sepcore.training.gradients import Gradients, Recipe, precision_of

_BUILT_IN = "built-in"
_WARM_UP_STEPS = 60
# The weights that are handed out average a tenth of the steps, up to this many. So an unfinished run's are good too.
_AVERAGED_STEPS = 400
# The settings that may change when a run resumes.
_MAY_CHANGE = {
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
# What a weights file records of the runs that it started from.
_SPENT = ("step", "cpu_hours")
_WEIGHT_DECAY = 0.03
# Weights whose names end like this are no matrices, and take Adam's steps.
_VECTORS = ("bands", "offsets", "taps", "bias")


class Run:
    """One training. `audio` has a digest of each kind of audio, since a run resumes only on what it began with."""

    def __init__(self, record: Pretrained, settings: Training, recipe: Recipe, audio: dict[str, str]) -> None:
        _require_device(settings.device)
        torch.manual_seed(settings.seed)
        self.curve: list[dict[str, float]] = []
        self._record, self._settings, self._recipe = record, settings, recipe
        self._network, self._averaged = (recipe.network().to(settings.device) for _ in range(2))
        self._gradients = Gradients(settings, recipe, self._network)
        self._weights = {name: values.detach() for name, values in self._network.named_parameters()}
        matrices = [name for name in self._weights if not name.endswith(_VECTORS)]
        self._optimiser = Optimiser(self._weights, matrices, decay=_WEIGHT_DECAY, nesterov=True)
        self._usual_norm = torch.zeros((), device=settings.device)
        self._fixed = settings.model_dump(mode="json", exclude=_MAY_CHANGE) | audio
        self._checkpoint = Path(settings.out, "checkpoint.h5")
        self._earlier_runs: list[dict[str, float]] = []
        if self._checkpoint.exists():
            self._resume()
        elif settings.start_from:
            self._start_from(record.weights if settings.start_from == _BUILT_IN else settings.start_from)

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
        settings, weights = self._settings, self._weights
        sizes = [values.numel() for values in weights.values()]
        summed, total = torch.zeros(sum(sizes), device=settings.device), 0.0
        for loss, gradient in self._gradients.of_step(step):
            if factor := self._clipping_factor(gradient):
                total += loss
                summed.add_(gradient, alpha=factor)
        gradients = {name: part.view_as(weights[name]) for name, part in zip(weights, summed.split(sizes), strict=True)}
        cooled = (settings.steps - step + 1) / (settings.cooling * settings.steps)
        with precision_of(settings):
            self._optimiser.step(gradients, settings.rate * min(step / _WARM_UP_STEPS, cooled, 1), step)
        for averaged, values in zip(self._averaged.parameters(), weights.values(), strict=True):
            averaged.detach().lerp_(values, max(1 / _AVERAGED_STEPS, min(10 / step, 1)))
        return total / settings.clips

    def _clipping_factor(self, gradient: Tensor) -> float:
        """Return the factor that cuts a gradient's norm down to a usual one, so that no odd clip steers a step."""
        norm = gradient.norm()
        if not norm.isfinite() or not norm:
            return 0.0
        limit = 1.5 * self._usual_norm if self._usual_norm else norm
        kept = torch.minimum(norm, limit)
        self._usual_norm.lerp_(kept, 0.02 if self._usual_norm else 1.0)
        return float(kept / norm)

    def _state(self) -> dict[str, Tensor]:
        networks = self._network.state_dict(prefix="network.") | self._averaged.state_dict(prefix="averaged.")
        return networks | self._optimiser.state | {"steepness": self._usual_norm}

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
            # A checkpoint has no entry for a kind of audio that was added since.
            recipe = dict.fromkeys(KINDS, "") | recipe
            changed = [key for key, value in self._fixed.items() if recipe.get(key) != value]
            if changed or self.curve[-1]["step"] > self._settings.steps:
                raise SepcoreError(
                    f"{', '.join(changed) or 'steps'}: not what {self._checkpoint} was trained with. Put that back, or "
                    f"name another `out`; `start_from: {self._checkpoint.with_name('latest.h5')}` goes on from it"
                )
            for name, values in self._state().items():
                values.copy_(torch.as_tensor(file[name][()]))

    def _start_from(self, path: str) -> None:
        stored, wanted = read_weights(self._record, path), self._network.state_dict()
        fits = all(name in stored and stored[name].shape == values.shape for name, values in wanted.items())
        same_sizes = all(np.array_equal(stored.get(name, ()), sizes) for name, sizes in self._recipe.sizes.items())
        if not (fits and same_sizes):
            raise SepcoreError(f"start_from: {path} holds a network of another `shape`")
        self._network.load_state_dict({name: torch.as_tensor(stored[name]) for name in wanted})
        card = read_card(path)
        self._earlier_runs = [*card.get("earlier_runs", []), {key: card[key] for key in _SPENT if key in card}]


def _require_device(device: str) -> None:
    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # torch has a different type of error for each kind of device.
        reason = str(error).splitlines()[0]
        raise SepcoreError(f'torch finds no "{device}" on this machine ({reason}); use `cpu`', at="device") from None
