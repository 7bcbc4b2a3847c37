"""Label tables and WFDB annotations."""

import numpy as np
import pytest

from pulsewire.errors import InputError
from pulsewire.scoring import read_labels

TABLE = "kind,time_s,end_s,label\nr,6.5,,V\nr,5.25,,N\npulse,5.5,,\naf,7,8.5,\nskip_ppg,1,2,\n"


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.encode(),
        TABLE.replace("kind,time_s,end_s", "Kind,Time (s),End s").encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        f"My labels\n\n{TABLE.replace(',', ', ')},,,\n".encode(),
    ],
)
def test_a_table_as_people_save_it(tmp_path, saved):
    (path := tmp_path / "a.ref.csv").write_bytes(saved)
    labels = read_labels(path)
    assert (labels.r_s.tolist(), labels.symbols) == ([5.25, 6.5], ("N", "V"))
    assert labels.pulse_s.tolist() == [5.5]
    assert (labels.af.tolist(), labels.skip_ppg.tolist()) == ([[7, 8.5]], [[1, 2]])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "1.0\n2.0\n", "needs a header"),
        ("a.csv", "kind,time_s\n", "labels no beat"),
        ("a.csv", "kind,time_s\nr,soon\n", "line 2: time_s must be a number"),
        ("a.csv", "kind,time_s\nqrs,1\n", "line 2: kind 'qrs'"),
        ("a.csv", "kind,time_s,end_s\nr,1\naf,3,2\n", "line 3: the span ends before"),
        ("a.atr", "odd", "not a WFDB annotation"),
    ],
)
def test_bad_labels_name_the_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_labels(tmp_path / name)


def test_mitdb_annotations_equal_its_tables(data_dir):
    total = 0
    for path in sorted((data_dir / "mitdb").glob("*.atr")):
        notes, table = read_labels(path), read_labels(path.with_suffix(".ref.csv"))
        assert notes.symbols == table.symbols
        end_s = table.r_s[-1]  # a span that never ends is open in one, and closed in the other
        for name in ("r_s", "af", "skip_ecg"):
            ours, theirs = (np.minimum(getattr(labels, name), end_s) for labels in (notes, table))
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-4)
        total += len(notes.r_s)
    assert total == 109_494
