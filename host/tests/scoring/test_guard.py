"""The scores on every public set must not get worse: a few records, or more with --thorough.

guard.toml has the limits. After an improvement, paste over it what `pytest -s --thorough` prints.
"""

import tomllib
from functools import reduce
from pathlib import Path

import pytest

from pulsewire import score

LIMITS = tomllib.loads(Path(__file__).with_name("guard.toml").read_text(encoding="utf-8"))
# Every nth record is scored: by default, and with --thorough. None leaves that case out.
EVERY = {
    "mitdb": (5, 4),
    "nstdb": (2, 1),
    "svdb": (20, 6),
    "cpsc2019": (2, 1),
    "tele": (2, 1),
    "wrist": (2, 1),
    "capnobase": (7, 4),
    "bidmc": (7, 4),
    "mimic_perform": (7, 4),
    "ma": (2, 1),  # of the records of the evidence's noise table, at 6 dB
    "spc2015": (6, 2),
    "spc2015_test": (None, 2),
    "bami1": (12, 4),
    "bami2": (None, 4),
    "wrist_acc": (8, 2),
}
EVERY_ANALYZED = {
    "mitdb": 4,
    "nstdb": 2,
    "wrist": 2,
    "mimic_perform": 3,
    "bidmc": 2,
}  # of those, by default
CASES = {
    name + suffix: (name, every, bool(suffix))
    for name, pair in EVERY.items()
    for suffix, every in zip(("", "-thorough"), pair, strict=True)
    if every
}


def counts(result, prefix=""):
    """Errors, and the "least" counts that stop a detector from passing by saying nothing."""
    found = {name: share.whole - share.part for name, share in result.shares.items()}
    found |= {f"least_{name}": share.part for name, share in result.shares.items()}
    for kind, detection in result.detections.items():
        found[kind] = detection.counts.misses + detection.counts.extras
        found[f"trusted_{kind}_extras"] = detection.trusted.extras
        found[f"least_trusted_{kind}"] = detection.trusted.hits
        found[f"{kind}_delay_ms"] = detection.median_delay_ms
    if share := result.shares.get("wrong_intervals"):
        found |= {"wrong_intervals": share.part, "least_intervals": share.whole - share.part}
        found["trusted_irregular"] = result.shares["trusted_irregular"].part
    found |= {"pat_rms_ms": result.median_pat_rms_ms, "rate_error_bpm": result.rate_error_bpm}
    return {prefix + key: value for key, value in found.items()}


def measured(tools, data_dir, name, every, thorough):
    offline, variants = tools("accuracy_offline"), tools("accuracy_variants")
    if name == "ma":
        files = variants.subset(data_dir, "mitdb") if (data_dir / "nstdb").is_dir() else []
    else:
        files = [f for f in data_dir.glob(f"{name}/*.hea") if f.stem not in ("em", "ma")]
    if not (files := sorted(files)[::every]):
        pytest.skip(f"needs the {name} recordings in {data_dir}")
    if name == "ma":
        each = [{"": variants.noisy(file, data_dir / "nstdb", "`ma` at 6 dB")} for file in files]
    elif name in tools("accuracy").MOTION_SETS:
        each = [
            {f"ppg{n}_{'acc_' * used}": both for (n, used), both in offline.moving(file).items()}
            for file in files
        ]
    else:
        report = score(files)
        files = [record.path for record in offline.scorable(report.records)]
        some = files[:: 1 if thorough else EVERY_ANALYZED.get(name, 1)]
        each = [{"": offline.Both(analyze=offline.analyzed_file(file))} for file in some]
        each.append({"": offline.Both(report.pooled("files"))})
    found = {}
    for prefix in each[0]:
        both = reduce(offline.Both.pooled, (one[prefix] for one in each))
        found |= counts(both.firmware, prefix) | counts(both.analyze, f"analyze_{prefix}")
    return found


def worse(found, limits):
    return {
        key: (value, limits[key])
        for key, value in found.items()
        if (value < limits[key] if "least_" in key else value > limits[key])
    }


@pytest.fixture(scope="module")
def latest():
    """Printed at the end as a whole guard.toml, with the old limits of cases that did not run."""
    cases = dict(LIMITS)
    yield cases
    print("\n# The limits of test_guard.py. A count with least_ in its name is a floor.")
    for case, found in cases.items():
        print(f"\n[{case}]", *(f"{key} = {value}" for key, value in found.items()), sep="\n")
    print("\n# The end of the limits.")


@pytest.mark.parametrize("case", CASES)
def test_errors_do_not_grow(tools, data_dir, skip_slow, latest, case):
    skip_slow(CASES[case][2])
    every = measured(tools, data_dir, *CASES[case])
    latest[case] = {key: round(every[key], 2) for key in LIMITS[case]}
    assert not worse(latest[case], LIMITS[case])


def test_more_errors_and_less_trust_both_fail():
    limits = {"r": 5, "ppg2_least_intervals": 100}
    assert not worse({"r": 5, "ppg2_least_intervals": 101}, limits)
    assert worse({"r": 6, "ppg2_least_intervals": 99}, limits).keys() == limits.keys()
