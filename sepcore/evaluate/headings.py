"""How each metric is named, ranked and printed."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Metric:
    key: str
    label: str
    meaning: str
    unit: str = "dB"
    digits: int = 2
    # -1 where lower is better.
    sign: int = 1

    def number(self, value: float, plus: str = "") -> str:
        if math.isnan(value):
            return "n/a"
        return f"{value:{plus}z.{self.digits}f}".replace("-", "−").replace("inf", "∞")

    def amount(self, value: float) -> str:
        return f"{self.number(value)}\N{NO-BREAK SPACE}{self.unit}".strip() if not math.isnan(value) else "n/a"

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


# Methods are ranked by the first of these that was computed: overall measures lead, partial ones follow.
_METRICS = (
    Metric("sdr", "SDR", "the source over all that is wrong in its stem, forgiving a short filter"),
    Metric("si_sdr", "SI-SDR", "the source over all that is wrong in its stem, forgiving only a change of level"),
    Metric("snr", "SNR", "the source over all that is wrong in its stem, forgiving nothing"),
    Metric("ops", "OPS", "PEASS's estimate of overall quality, from 0 to 100", "", 1),
    Metric("pesq", "PESQ", "an estimate of quality, from 1 to 4.64, in wide band; it is meant for speech only", ""),
    Metric("stoi", "STOI", "an estimate of intelligibility, from 0 to 1; it is meant for speech only", "", 3),
    Metric("estoi", "ESTOI", "STOI extended to noise that comes and goes; it is meant for speech only", "", 3),
    Metric("sir", "SIR", "the source over what is left of the other sources"),
    Metric("ips", "IPS", "PEASS's estimate of freedom from the other sources, from 0 to 100", "", 1),
    Metric("tps", "TPS", "PEASS's estimate of how well the source is kept, from 0 to 100", "", 1),
    Metric("sar", "SAR", "the sources over the sounds that separation added"),
    Metric("aps", "APS", "PEASS's estimate of freedom from added sounds, from 0 to 100", "", 1),
    Metric("wer", "WER", "a recogniser's errors for each word that is spoken; lower is better", "", 3, -1),
)
_CER = "a recogniser's errors for each character that is spoken; lower is better"


def described(keys: list[str], counts_characters: bool = False) -> list[Metric]:
    """Describe the metrics of these keys, with the one to rank by first."""
    return [
        replace(metric, label="CER", meaning=_CER) if metric.key == "wer" and counts_characters else metric
        for metric in _METRICS
        if metric.key in keys
    ]


def signed(value: float) -> str:
    """Write a number briefly, with a true minus sign."""
    return f"{value:zg}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 mixture" or "1,200 mixtures"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
