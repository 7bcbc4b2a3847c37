"""What devices export gives its known beats, with no flags but those that it must have."""

import numpy as np
import pytest

from pulsewire import analyze, replay

# The options, the beats in each channel, their median interval in ms, and the RMSSD if it is known.
EXPORTS = {
    "scanner_PULS.log": ({}, [40], 890, None),
    "scanner_400hz.puls": ({}, [47], 853, None),
    "scanner_50hz.puls": ({}, [73], 810, None),
    "strap_packet_stamps.csv": ({}, [72], 843, 24.5),
    "deep_breathing_ecg.csv": ({}, [114], 765, 74),
    "deep_breathing_ppg.csv": ({}, [153], 765, 74),
    "quick_breathing_ppg.csv": ({}, [128], 931, 104),
    "intervals_ms.txt": ({}, [207], 832, 55.1),
    "intervals_s.txt": ({}, [210], 860, 27.7),
    "camera_rgb.csv": ({}, [78], 763, None),
    "long_ppg_name.csv": ({}, [37, 37], 793, None),
    "labchart_no_time.txt": ({}, [22], 903, None),
    "camera_dropped_frames.csv": ({"ppg": "R"}, [47], 857, None),
    "BVP.csv": ({}, [44], 920, None),
    "wrapped_pleth.hea": ({}, [53], 560, None),
    "armband_slow_PPG.txt": ({"ppg": "3"}, [34], 1068, None),
    "emotibit_weak_PI.csv": ({"ppg": "PI"}, [49], 820, None),
    "watch_few_counts.csv": ({"fs": 50, "ppg": "1"}, [54], 727, None),
    "biopac_millisec.txt": ({}, [23], 850, None),
    "biopac_no_time.txt": ({}, [25], 845, None),
    "simple_text_ecg.txt": ({}, [24], 850, None),
    "opensignals_ecg.txt": ({}, [35], 857, None),
    "watch_ecg_german.csv": ({}, [64], 470, None),
    "sub-01_task-rest_physio.tsv.gz": ({}, [34], 910, None),
    "ppg.mat": ({}, [38], 793, None),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_known_result(data_dir, name):
    options, counts, median_ms, rmssd_ms = EXPORTS[name]
    offline = analyze(data_dir / "as_exported" / name, **options)
    channels = list(offline.summary.channels.values())
    if rmssd_ms:
        assert channels[0].rmssd_ms == pytest.approx(rmssd_ms, rel=0.05)
    live = [] if name.startswith("intervals") else [replay(offline.recording, "reference")]
    for result in offline, *live:
        for channel, count in zip(channels[: len(counts)], counts, strict=True):
            beats = [beat for beat in result.beats if beat.channel == channel.name]
            sure = beats if "weak" in name else [beat for beat in beats if beat.trusted]
            intervals_ms = [beat.interval_ms for beat in sure if beat.interval_ms]
            assert len(beats) == pytest.approx(count, abs=1)
            assert np.median(intervals_ms) == pytest.approx(median_ms, rel=0.02)
            if name == "camera_dropped_frames.csv":
                assert min(intervals_ms) > 750
                # The CapnoBase pulses that it was made from give 42 ms, with no frame dropped.
                assert np.sqrt(np.mean(np.diff(intervals_ms) ** 2)) == pytest.approx(42, abs=3)
