import csv
import os

import pytest
from programs import run_json

from gr_bec_learn import InputError
from gr_bec_learn.experiments.figures import folder
from gr_bec_learn.experiments.figures.paper import best_pilot_length, exact_regret, regret, slope
from gr_bec_learn.experiments.figures.sampling import Effort

QUICK = Effort(scale=0.01)


def test_every_figure_is_drawn_with_no_display_and_no_home(tmp_path):
    (tmp_path / "file").touch()
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MPLCONFIGDIR", "XDG_CONFIG_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    environment["HOME"] = str(tmp_path / "file" / "home")
    out = tmp_path / "new" / "figures"
    result = run_json("figures", out, "--quick", env=environment, timeout=220)
    assert sorted(result["files"]) == sorted(map(str, out.iterdir()))
    for name in folder.FIGURES:
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        with open(out / f"{name}.csv", encoding="utf-8", newline="") as file:
            assert {"simulated"} < {row["kind"] for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("strategy", "power"), [("estimate-then-transmit", 2 / 3), ("geometric", 1 / 2)]
)
def test_slopes_of_the_exact_regrets(strategy, power):
    horizons = [2**bits - 1 for bits in range(10, 21)]
    regrets = [exact_regret(strategy, horizon) for horizon in horizons]
    assert slope(horizons, regrets) == pytest.approx(power, abs=0.05)


def test_simulated_points_lie_on_their_curves():
    series = regret(Effort(scale=0.5))[0].series
    for curve, points in zip(series[::2], series[1::2], strict=True):
        computed = dict(zip(curve.x, curve.y, strict=True))
        assert points.y == pytest.approx([computed[x] for x in points.x], rel=0.15)
    closed, _, found = best_pilot_length(Effort(scale=0.3))[0].series
    assert found.y == pytest.approx(closed.y, rel=0.25)


def test_files_in_the_folder_are_safe(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "FIGURES", {"pilot": best_pilot_length})
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "pilot.csv").write_text("mine too")
    with pytest.raises(InputError, match="--force"):
        folder.write_figures(tmp_path, QUICK)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "notes.txt": "mine",
        "pilot.csv": "mine too",
    }
    files = folder.write_figures(tmp_path, QUICK, replace=True)
    assert folder.write_figures(tmp_path, QUICK) == files
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        folder.write_figures(tmp_path / "file", QUICK)
    with pytest.raises(InputError, match="cannot write"):
        folder.write_figures(tmp_path / "file" / "below", QUICK)
