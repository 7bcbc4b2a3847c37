"""Excel workbooks give what the same table gives as CSV."""

import csv
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from pulsewire import InputError, open_recording, simulate

ECG, PPG = (c.samples.round(6).tolist() for c in simulate(6, fs=100).recording.channels)
TABLE = [["time", "ECG (mV)", "PPG"], *([n / 100, ECG[n], PPG[n]] for n in range(600))]
NIGHT = datetime(2026, 3, 1, 23, 59, 57)


@pytest.fixture
def read(tmp_path):
    def opened(rows, **options):
        book = openpyxl.Workbook(write_only=True)
        for title, table in (rows if isinstance(rows, dict) else {"Sheet1": rows}).items():
            sheet = book.create_sheet(title)
            for row in table:
                sheet.append(row)
        book.save(tmp_path / "a.xlsx")
        return open_recording(tmp_path / "a.xlsx", **options)

    return opened


def test_a_sheet_is_read_as_its_csv_is(read, tmp_path):
    rows = [["Subject 7", None, None], [None] * 3, *map(list, TABLE)]
    rows[100][2], rows[200][1] = None, "#N/A"
    del rows[300:350]
    with (tmp_path / "a.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    ours, text = read([*rows, [""], [""]]), open_recording(tmp_path / "a.csv")
    assert (ours.name, ours.notes) == (text.name, text.notes)
    for one, other in zip(ours.channels, text.channels, strict=True):
        assert (one.name, one.unit, one.rate_hz) == (other.name, other.unit, other.rate_hz)
        np.testing.assert_array_equal(one.samples, other.samples)
    assert np.isnan(ours.ecg.samples).sum() == 51


@pytest.mark.parametrize(
    "row",
    [
        lambda s, *rest: [NIGHT + timedelta(seconds=s), *rest],
        lambda s, *rest: [(NIGHT + timedelta(seconds=s)).time(), *rest],
        lambda s, *rest: [timedelta(seconds=3597 + s), *rest],
        lambda *cells: [None, *cells],
        lambda *cells: [str(cell).replace(".", ",") for cell in cells],
    ],
    ids=["date", "time of day", "duration", "from column B", "numbers as text"],
)
def test_kinds_of_cell(read, row):
    rows = [row(*cells) for cells in TABLE[1:]]
    recording = read([[None, *TABLE[0]][-len(rows[0]) :], *rows])
    assert recording.ecg.rate_hz == pytest.approx(100)
    np.testing.assert_allclose([c.samples for c in recording.channels], [ECG, PPG], atol=1e-6)


def test_lines_that_excel_left_in_one_column(read):
    recording = read([[",".join(map(str, row))] for row in TABLE])
    np.testing.assert_allclose(recording.ppg[0].samples, PPG)


def test_the_first_sheet_with_a_recording_is_read_unless_a_channel_names_another(read):
    walk = [TABLE[0], *([s / 2, *rest] for s, *rest in TABLE[1:])]
    sheets = {"About": [["Age", 31]], "Empty": [], "Rest": TABLE, "Brisk walk": walk}
    recording = read(sheets)
    assert recording.ecg.rate_hz == pytest.approx(100)
    assert recording.notes[0].startswith("Sheet 'Rest' is read, and not 'About', 'Brisk walk'.")
    assert read(sheets, ecg="Brisk walk!ECG", ppg=3).ppg[0].rate_hz == pytest.approx(200)
    with pytest.raises(InputError, match="on one sheet"):
        read(sheets, ecg="Rest!2", ppg="Brisk walk!3")


def test_errors_name_the_cause(read, tmp_path):
    with pytest.raises(InputError, match="no filled cell"):
        read([])
    with pytest.raises(InputError, match=r"a\.xlsx: sheet 'Sheet1': .*--fs"):
        read([row[1:] for row in TABLE])
    path = tmp_path / "a.xlsx"
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="cut off or damaged"):
        open_recording(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(30 << 20))
    with pytest.raises(InputError, match="would unpack to 30 MiB"):
        open_recording(path)
