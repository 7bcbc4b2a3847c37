"""Building, saving and comparing masks."""

import json

import numpy as np
import pytest

from pulsewire import (
    InputError,
    build_masks,
    compare_masks,
    load_masks,
    pulse_signature,
    save_masks,
    simulate,
)
from pulsewire.cli import main
from pulsewire.recordings.saving import save_recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GROUPS = {"smooth": (0.0, 0.05, 0.1), "notched": (0.3, 0.35, 0.4)}


def wearer(dicrotic, fs=125, seed=0):
    return simulate(12, seed, fs=fs, ecg=False, dicrotic=dicrotic).recording


def signature(dicrotic, fs=125, gain=1.0):
    return pulse_signature(gain * wearer(dicrotic, fs, seed=9).ppg[0].samples, fs)


@pytest.fixture(scope="module")
def masks():
    return build_masks({label: [*map(signature, sizes)] for label, sizes in GROUPS.items()})


def test_a_recording_is_nearest_to_its_own_kind_at_any_rate_and_gain(masks):
    assert [(mask.count, mask.recognised) for mask in masks] == [(3, 3), (3, 3)]
    for label, dicrotic in (("smooth", 0.03), ("notched", 0.37)):
        near, far = compare_masks(signature(dicrotic, fs=500, gain=4000), masks)
        assert (near.label, near.within_reach, far.within_reach) == (label, True, False)
        assert near.difference_percent < 5 < far.difference_percent
        assert len(set(near.by_wavelet.values())) == 4


def test_a_stranger_is_beyond_every_mask(masks):
    assert [each.within_reach for each in compare_masks(signature(0.7), masks)] == [False, False]


def test_one_recording_makes_a_mask_of_unknown_reach():
    (found,) = compare_masks(signature(0.2), build_masks({"one": [signature(0.2)]}))
    assert (found.distance, found.within_reach) == (0, None)


def test_labels_that_mean_nothing_are_not_recognised():
    mixed_up = {"a": (0.0, 0.1, 0.4), "b": (0.05, 0.3, 0.35)}
    masks = build_masks({label: [*map(signature, sizes)] for label, sizes in mixed_up.items()})
    assert all(mask.recognised < mask.count for mask in masks)


@pytest.mark.parametrize(
    "groups",
    [{}, {"a": []}, {" ": [np.ones((4, 32))]}, {"a": [np.ones(9)]}, {"a": [np.zeros((4, 32))]}],
)
def test_bad_groups_are_refused(groups):
    with pytest.raises(InputError):
        build_masks(groups)


def test_saved_masks_give_the_same_answers(masks, tmp_path):
    save_masks(masks, tmp_path / "masks.json")
    probe = signature(0.2)
    assert compare_masks(probe, load_masks(tmp_path / "masks.json")) == compare_masks(probe, masks)


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["format"], "other", "not a file of masks"),
        (["format_version"], 2, "version 2.*upgrade"),
        (["format_version"], "1", "format_version must be"),
        (["masks"], [], "no masks"),
        (["masks", 1], 5, "mask 2: it has no label"),
        (["masks", 1, "label"], "smooth", "twice"),
        (["masks", 0, "count"], 0, "count"),
        (["masks", 0, "reach"], float("nan"), "reach"),
        (["masks", 0, "coefficients", "db4"], [1.0], "32 numbers"),
        (["masks", 0, "coefficients", "db4", 0], None, "32 numbers"),
        (["masks", 0, "spread"], [], "32 numbers"),
        (["masks", 0, "spread", "db8", 3], -1, "negative"),
    ],
)
def test_a_damaged_file_is_refused(masks, tmp_path, keys, value, message):
    path = tmp_path / "masks.json"
    save_masks(masks, path)
    content = place = json.loads(path.read_text())
    for key in keys[:-1]:
        place = place[key]
    place[keys[-1]] = value
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_masks(path)


@pytest.mark.parametrize("content", [b"", b'{"format": ', b"\xff\x00\xfe", b"[1]"])
def test_a_foreign_file_is_refused(tmp_path, content):
    (tmp_path / "x.json").write_bytes(content)
    with pytest.raises(InputError, match=r"x\.json: not a file of masks"):
        load_masks(tmp_path / "x.json")


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, dicrotic in (("a", 0.0), ("b", 0.4), ("new", 0.35)):
        save_recording(wearer(dicrotic), f"{name}.csv")
    (tmp_path / "flat.csv").write_text("t,PPG\n" + "".join(f"{n / 50},1\n" for n in range(500)))

    build = ["mask", "build", "-o", "m.json", "--group", "smooth", "a.csv", "--group", "notched"]
    for files, message in (([], "needs a label"), (["a.csv"], "both"), (["flat.csv"], "is flat")):
        assert main(build + files) == 2
        assert message in capsys.readouterr().err
    assert not (tmp_path / "m.json").exists()
    assert main([*build, "b.csv"]) == 0

    compare = ["mask", "compare", "flat.csv", "new.csv", "--masks", "m.json", "-o"]
    assert main([*compare, "m.json"]) == 2
    assert main([*compare, "r.json"]) == 2
    out, err = capsys.readouterr()
    assert "new.csv: nearest to 'notched'" in out and "not a diagnosis" in out
    assert "m.json is the input" in err and "flat.csv: the PPG is flat" in err
    result = json.loads((tmp_path / "r.json").read_text())
    assert result["records"][0]["masks"][0]["label"] == "notched"
    assert result["failures"][0]["name"] == "flat.csv"
