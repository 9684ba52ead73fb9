import h5py
import pandas as pd
import pytest

from sepcore.store.files import read_json
from tests.support.project import Project


def test_cpu_time_adds_up_and_outlives_dropped_stages_and_the_tables_mend_themselves(tmp_path):
    project, results = Project(tmp_path).with_audio().directly(), tmp_path / "results"
    project.config |= {"recordings": {}, "drop": ["activations"]}
    project.run()
    (first,) = pd.read_csv(results / "timing/cpu.csv").to_dict("records")

    def spent(stage):
        for path in (results / "cache" / stage).glob("*.h5"):
            with h5py.File(path) as file:
                yield file.attrs["cpu_seconds"]

    (stems,) = map(read_json, results.glob("cache/stems/*.json"))
    kept = sum(spent("features")) + sum(spent("bases")) + sum(spent("masks")) + stems["cpu_seconds"]
    training, separating = first["training_cpu_seconds"], first["separating_cpu_seconds"]
    assert not list(spent("activations")) and kept < training + separating
    assert sum(spent("bases")) < training < sum(spent("bases")) + sum(spent("features"))
    assert first["audio_seconds"] == 2 * 1.75
    assert first["cpu_per_audio_second"] == pytest.approx(separating / 3.5, rel=1e-4)

    latex = (results / "table.tex").read_text()
    (results / "table.tex").write_text("spoilt")
    (results / "timing/cpu.csv").unlink()
    project.config["report"] = True
    project.run()
    assert pd.read_csv(results / "timing/cpu.csv").to_dict("records") == [first]
    assert (results / "table.tex").read_text() == latex
    assert "| mine | **" in (results / "table.md").read_text()
    assert f"Separating took {first['cpu_per_audio_second']:.3g} CPU seconds" in (results / "report.html").read_text()
