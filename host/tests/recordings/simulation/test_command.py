import json

import numpy as np
import pytest

import pulsewire
from pulsewire.cli import main


@pytest.mark.parametrize("name", ["wearer.csv", "wearer.hea", "wearer"])
def test_the_firmware_finds_the_saved_truth(tmp_path, name):
    flags = ["--seconds", "40", "--pat", "180", "--pat", "310", "--premature", "0.1", "--seed", "4"]
    assert main(["simulate", "-o", str(tmp_path / name), *flags]) == 0
    truth = json.loads((tmp_path / "wearer.truth.json").read_text())
    assert truth["format_version"] == 1
    assert truth["settings"]["seed"] == 4
    assert any(truth["premature"])

    result = pulsewire.replay(tmp_path / name, "reference")
    found_s = np.array([beat.time_s for beat in result.beats if beat.kind == "r"])
    assert max(np.abs(found_s - r_s).min() for r_s in truth["r_s"][2:-1]) < 0.01
    for site in truth["sites"]:
        measured_ms = result.summary.channels[site["name"]].pat_ms
        assert measured_ms == pytest.approx(np.median(site["pat_ms"]), abs=2)


def test_the_labels_serve_score(tmp_path, capsys):
    main(["simulate", "-o", str(tmp_path / "a.csv"), "--seconds", "30"])
    assert main(["score", str(tmp_path)]) == 0
    assert "100.00" in capsys.readouterr().out


def test_a_seed_gives_the_same_bytes_and_demo_the_same_wearer(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        main(["simulate", "-o", f"{tmp_path / name}.csv", "--seconds", "15", "--seed", str(seed)])
    a, b, c = ((tmp_path / f"{name}.csv").read_bytes() for name in "abc")
    assert a == b != c
    saved = pulsewire.open_recording(tmp_path / "a.csv")
    shown = pulsewire.demo(15, 1, "reference")[1].recording
    for ours, theirs in zip(saved.channels, shown.channels, strict=True):
        np.testing.assert_allclose(ours.samples, theirs.samples, atol=1e-8)


@pytest.mark.parametrize("existing", ["a.csv", "a.ref.csv", "a.truth.json"])
def test_nothing_is_replaced_unasked(tmp_path, capsys, existing):
    (tmp_path / existing).write_text("mine")
    command = ["simulate", "-o", str(tmp_path / "a.csv"), "--seconds", "2"]
    assert main(command) == 2
    assert "--force" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(existing, "mine")]
    assert main([*command, "--force"]) == 0
    assert (tmp_path / existing).read_text() != "mine"
    assert main([*command[:-1], "60", "--force"]) == main([*command, "--force"]) == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "a.xlsx"], "cannot tell the format"),
        (["-o", "a b.hea"], "letters, digits"),
        (["-o", "absent/a.csv"], "no folder"),
        (["-o", "a.csv", "--premature", "2"], "premature must be"),
        (["-o", "a.csv", "--seconds", "nan"], "seconds must be"),
        (["-o", "a.csv", "--no-ecg", "--sites", "0"], "needs an ECG"),
    ],
)
def test_bad_arguments_are_named_and_leave_nothing(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
