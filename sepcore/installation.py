"""Where the workflow, the profiles and the demo are: around a checkout's package, or inside an installed one."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
PROJECT_FILES = _PACKAGE / "_project" if (_PACKAGE / "_project").is_dir() else _PACKAGE.parent
SNAKEFILE = PROJECT_FILES / "Snakefile"
SPEECH_WEIGHTS = str(_PACKAGE / "speech" / "weights.h5")
STAND_IN_VOICE = str(_PACKAGE / "speech" / "stand_in.ogg")
TRAINING_SNAKEFILE = PROJECT_FILES / "workflow" / "speech" / "Snakefile"
WORKFLOW = str(PROJECT_FILES / "workflow" / "sepcore.smk")
