"""Stored settings, with doubles of the file systems and of CircuitPython's flash sector."""

import itertools
import zlib
from array import array
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest

from pulsewire.link.lowpass import lowpass_taps
from pulsewire_fw import protocol as p
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.settings import Settings
from pulsewire_fw.upkeep import media
from pulsewire_fw.upkeep.record import seal, unseal
from pulsewire_fw.upkeep.stored import Store

TAPS = (1, 14, 51, 112, 172, 108, 108)
FORMAT_1 = bytes.fromhex(
    "50575354 0100 2f00"  # magic, version, length
    "01 01 0700 4543472c505047"  # an ECG, one PPG, "ECG,PPG"
    "0000 0000 0000 0000 0000 0000 0000 0000 0000"
    "f8ff 0100 0100 0e00 3300 7000 ac00 6c00 6c00"
    "7ca71134 0a"
)
PIPELINE = Pipeline(True, 1)


class PowerCut(BaseException):
    pass


class Supply:
    left = float("inf")

    def use(self):
        self.left -= 1
        if self.left < 0:
            raise PowerCut


class DiskDouble(Supply):
    """littlefs commits a file on closing and renames at once. FAT does neither."""

    def __init__(self, is_fat):
        self.is_fat, self.files = is_fat, {}

    @contextmanager
    def open(self, path, mode):
        if mode == "rb":
            yield SimpleNamespace(read=lambda size: self.files[path][:size])
            return
        self.use()
        self.files[path] = b"" if self.is_fat else self.files.get(path, b"")
        data = bytearray()
        yield SimpleNamespace(write=data.extend)
        for count in range(1, len(data) + 1):
            self.use()
            if self.is_fat or count == len(data):
                self.files[path] = bytes(data[:count])

    def listdir(self, folder):
        return [path.removeprefix(folder) for path in self.files]

    def rename(self, old, new):
        if self.is_fat:
            self.use()
            self.files.pop(new, None)
        self.use()
        self.files[new] = self.files.pop(old)


class SectorDouble(Supply):
    """As on an RP2040: a write to any byte that is not erased erases them all first."""

    def __init__(self, fill=b"\xff"):
        self.files = bytearray(fill * 4096)

    def __len__(self):
        return len(self.files)

    def __getitem__(self, where):
        return self.files[where]

    def __setitem__(self, where, data):
        wanted = bytearray(self.files)
        wanted[where] = data
        if self.files[where].strip(b"\xff"):
            self.use()
            self.files[:] = b"\xff" * len(self)
        for at in range(len(self)):
            if self.files[at] != wanted[at]:
                self.files[at] = wanted[at] | 0x0F  # half programmed
                self.use()
                self.files[at] = wanted[at]


def boot(storage, names=("ECG", "PPG"), has_ecg=True):
    delays = array("i", [20, 3][: len(names)])
    front = SimpleNamespace(
        has_ecg=has_ecg, ppg_count=len(names) - has_ecg, names=names, delays=delays
    )
    settings = Settings(PIPELINE)
    for channel, ticks in enumerate(delays):
        settings.keep_delay(channel, ticks)
    store = Store(storage, settings, front)
    store.load()
    return settings, store


def save(storage, taps, delay=3):
    settings, store = boot(storage)
    assert settings.change([p.KEY_LOWPASS, 1, *taps], 9) == p.RESULT_OK
    assert settings.change([p.KEY_DELAY, 1, delay], 3) == p.RESULT_OK
    store.save()
    return list(settings.table)


def loaded(storage, **layout):
    return list(boot(storage, **layout)[0].table)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pulsewire.cfg"


def test_format_1_is_fixed(path):
    table = save(str(path), TAPS, delay=-5)
    assert path.read_bytes() == FORMAT_1
    assert FORMAT_1[-5:-1] == zlib.crc32(FORMAT_1[:-5]).to_bytes(4, "little")
    assert loaded(str(path)) == table and table[9:18] == [-5, 1, *TAPS]


@pytest.mark.parametrize("kind", ["littlefs", "fat", "nvm"])
@pytest.mark.parametrize("first_save", [True, False])
def test_cuts_at_any_step_of_two_saves_leave_old_or_new(kind, first_save, monkeypatch):
    medium = SectorDouble() if kind == "nvm" else DiskDouble(kind == "fat")
    storage = medium if kind == "nvm" else "/cfg"
    if kind != "nvm":
        monkeypatch.setattr(media, "open", medium.open, raising=False)
        monkeypatch.setattr(media, "os", medium)
    if not first_save:
        save(storage, lowpass_taps(5))

    def cuts(taps, stride):
        """Cut a save short at each step in turn, and yield with what that left."""
        before, old = medium.files.copy(), loaded(storage)
        new = save(storage, taps)
        assert loaded(storage) == new != old
        for steps in itertools.count():
            if steps % stride and 3 < steps < 58:
                continue
            medium.files, medium.left = before.copy(), steps
            with suppress(PowerCut):
                save(storage, taps)
            finished, medium.left = medium.left >= 0, Supply.left
            assert loaded(storage) in ([new] if finished else [old, new])
            yield
            if finished:
                return

    tried = sum(1 for _ in cuts(lowpass_taps(8), 1) for _ in cuts(lowpass_taps(15), 30))
    assert tried > 300


def test_any_damage_gives_defaults_and_leaves_the_file(path):
    defaults = loaded(str(path))
    for at in range(len(FORMAT_1)):
        flipped = FORMAT_1[:at] + bytes([FORMAT_1[at] ^ 0x10]) + FORMAT_1[at + 1 :]
        for data in (flipped, FORMAT_1[:at]):
            path.write_bytes(data)
            settings, store = boot(str(path))
            assert (list(settings.table), store.inspect()[0]) == (defaults, p.KEPT_DAMAGED)
            assert path.read_bytes() == data


def test_a_newer_file_is_not_used_and_outlives_a_save(path):
    defaults, newer = loaded(str(path)), seal(unseal(FORMAT_1)[1], version=2)
    path.write_bytes(newer)
    assert loaded(str(path)) == defaults and boot(str(path))[1].inspect()[0] == p.KEPT_NEWER
    assert save(str(path), TAPS) == loaded(str(path))
    assert path.with_suffix(".cfg.old").read_bytes() == newer


@pytest.mark.parametrize(
    "layout", [{"has_ecg": False}, {"names": ("ECG", "ear")}, {"names": ("ECG",)}]
)
def test_settings_of_other_channels_are_not_applied(path, layout):
    defaults = loaded(str(path), **layout)
    path.write_bytes(FORMAT_1)
    settings, store = boot(str(path), **layout)
    assert (list(settings.table), store.inspect()[0]) == (defaults, p.KEPT_OTHER_LAYOUT)


@pytest.mark.parametrize("fill", [b"\xff", b"\0"])
def test_a_full_log_keeps_the_last_settings_until_it_is_reset(fill):
    sector = SectorDouble(fill)
    defaults = loaded(sector)
    for delay in range(4096 // len(FORMAT_1)):
        last = save(sector, TAPS, delay)
    with pytest.raises(OSError):
        save(sector, TAPS, -1)
    assert loaded(sector) == last
    boot(sector)[1].reset()
    assert loaded(sector) == defaults
    assert save(sector, TAPS, -1) == loaded(sector)
