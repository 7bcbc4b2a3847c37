"""The scores on a subset of every public set must not get worse.

After an improvement, lower the limits to the counts that `pytest -s` prints.
"""

import pytest

from pulsewire import score

EVERY = {"mitdb": 5, "nstdb": 2, "capnobase": 7, "bidmc": 7, "mimic_perform": 7, "wrist": 2}
# For r and pulse, misses plus extras. For a share, the beats that are not in it.
LIMITS = {
    "mitdb": {"r": 35, "premature_flagged": 240, "normal_not_flagged": 145},
    "nstdb": {"r": 1370, "trusted_r_extras": 62},
    "capnobase": {
        "r": 1,
        "pulse": 1,
        "with_pat": 10,
        "pat_rms_ms": 1.7,
        "r_delay_ms": 400,
        "pulse_delay_ms": 480,
    },
    "bidmc": {"pulse": 88},
    "mimic_perform": {
        "pulse": 42,
        "irregular_in_af": 185,
        "regular_elsewhere": 5,
        "with_verdict": 160,
    },
    "wrist": {"r": 60},  # its pulse F1 is near chance
}


def errors(result):
    found = {name: share.whole - share.part for name, share in result.shares.items() if share.whole}
    for kind, detection in result.detections.items():
        found[kind] = detection.counts.misses + detection.counts.extras
        found[f"trusted_{kind}_extras"] = detection.trusted.extras
        found[f"{kind}_delay_ms"] = detection.median_delay_ms
    return found | {"pat_rms_ms": result.median_pat_rms_ms}


@pytest.mark.parametrize("name", LIMITS)
def test_errors_do_not_grow(data_dir, name):
    files = sorted((data_dir / name).glob("*.ref.csv"))[:: EVERY[name]]
    if not files:
        pytest.skip(f"needs the {name} recordings in {data_dir}")
    report = score(files)
    assert [record.error for record in report.records] == [None] * len(files)
    every = errors(report.pooled("files"))
    found = {key: round(every[key], 2) for key in LIMITS[name]}
    print(f"\n{name}: {found}")
    assert not {key: value for key, value in found.items() if value > LIMITS[name][key]}
