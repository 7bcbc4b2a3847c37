from pulsewire import Recording, replay, simulate


def test_a_clean_wave_that_does_not_follow_the_heart_is_not_trusted():
    ecg = simulate(60, heart_rate_bpm=75).recording.ecg.samples
    steps = simulate(60, seed=1, heart_rate_bpm=110).recording.ppg[0].samples

    def trusted(ecg):
        beats = replay(Recording.from_arrays(250, ecg, steps)).beats
        return {beat.trusted for beat in beats if beat.kind == "pulse" and beat.time_s > 15}

    assert trusted(ecg) == {False}
    assert trusted(None) == {True}
    assert trusted(0 * ecg) == {True}
