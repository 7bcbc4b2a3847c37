"""The steps of an installation, on a folder that stands for a board's file system."""

from itertools import count

import pytest

from pulsewire.board.flashing.drives import Drive
from pulsewire.board.flashing.install import KEPT_FOLDER, MANIFEST, install
from pulsewire.errors import LinkError
from pulsewire_fw.settings import SETTINGS_FILE

LIB = "lib/pulsewire_fw"
OLD = {f"{LIB}/a.mpy": b"a1", f"{LIB}/b.mpy": b"b", f"{LIB}/x/gone.mpy": b"g", "main.py": b"go"}
NEW = {f"{LIB}/a.mpy": b"a2", f"{LIB}/b.mpy": b"b", f"{LIB}/c.mpy": b"cc", "main.py": b"go"}
BYSTANDERS = {"boot_out.txt": b"x", "boot.py": b"wifi", SETTINGS_FILE.lstrip("/"): b"taps"}


class CutDrive(Drive):
    """A double whose power fails at one step, halfway through a write or before anything else."""

    def __init__(self, root, steps):
        super().__init__(root)
        self.steps = steps

    def step(self):
        self.steps -= 1
        if self.steps < 0:
            raise KeyboardInterrupt

    def write(self, path, content):
        self.step()
        super().write(path, content[: len(content) // 2])
        self.step()
        super().write(path, content)

    def move(self, source, target):
        self.step()
        (self.root / target).unlink(missing_ok=True)  # as FAT does
        self.step()
        super().move(source, target)

    def remove(self, path):
        self.step()
        super().remove(path)


def board(root, files=()):
    root.mkdir(exist_ok=True)
    (root / "boot_out.txt").touch()
    drive = Drive(root)
    for path, content in {**BYSTANDERS, **dict(files)}.items():
        drive.write(path, content)
    return drive


def contents(drive):
    return {path: drive.read(path) for path in drive.walk("") if path != MANIFEST}


def test_an_update_touches_only_what_it_must(tmp_path):
    drive = board(tmp_path)
    install(drive, OLD)
    changes = install(drive, NEW)
    assert contents(drive) == {**BYSTANDERS, **NEW}
    assert (changes.unchanged, changes.removed) == ([f"{LIB}/b.mpy"], [f"{LIB}/x/gone.mpy"])
    assert install(CutDrive(tmp_path, 0), NEW).unchanged == list(NEW)


def test_no_copy_is_ever_overwritten(tmp_path):
    for text in (b"first", b"second", b"go # edited"):
        drive = board(tmp_path, {"main.py": text})
        install(drive, NEW)
    copies = [drive.read(f"{KEPT_FOLDER}/{number}/main.py") for number in (1, 2, 3)]
    assert copies == [b"first", b"second", b"go # edited"]


def test_modules_that_would_be_imported_instead_are_moved_aside(tmp_path):
    rivals = {f"{LIB}/a.py": b"mine", "pulsewire_fw/__init__.py": b"old"}
    drive = board(tmp_path, {**rivals, f"{LIB}/notes.txt": b"n"})
    install(drive, NEW)
    kept = {f"{KEPT_FOLDER}/1/{path}": content for path, content in rivals.items()}
    assert contents(drive) == {**BYSTANDERS, **NEW, **kept, f"{LIB}/notes.txt": b"n"}


@pytest.mark.parametrize("updating", [False, True])
@pytest.mark.parametrize("then", [NEW, OLD], ids=["same", "other"])
def test_a_cut_at_any_step_is_mended_by_running_again(tmp_path, updating, then):
    for steps in count():
        drive = board(tmp_path / str(steps), {"main.py": b"mine"})
        if updating:
            install(drive, OLD)
        try:
            install(CutDrive(drive.root, steps), NEW)
            break
        except KeyboardInterrupt:
            left = contents(drive)
        if left.get("main.py") == b"go":
            assert OLD.items() <= left.items() or NEW.items() <= left.items()
        install(drive, then)
        left = contents(drive)
        assert left.pop(f"{KEPT_FOLDER}/1/main.py") == b"mine"
        # Only a manifest lost in FAT's two-step rename leaves a spare copy of a file of ours.
        assert {p: c for p, c in left.items() if KEPT_FOLDER not in p} == {**BYSTANDERS, **then}
    assert steps > 15


@pytest.mark.parametrize("manifest", [b"", b"[]", b'{"format": 2}', b'{"format": 1, "files": 3}'])
def test_a_damaged_manifest_loses_nothing(tmp_path, manifest):
    drive = board(tmp_path, {**OLD, MANIFEST: manifest})
    assert set(install(drive, NEW).kept) == {f"{LIB}/a.mpy", f"{LIB}/x/gone.mpy"}


def test_a_file_that_reads_back_wrong_is_not_put_in_place(tmp_path):
    drive = board(tmp_path)
    drive.write = lambda path, content: Drive.write(drive, path, content.replace(b"cc", b"cd"))
    with pytest.raises(LinkError, match=r"c\.mpy read back wrong"):
        install(drive, NEW)
    assert not drive.marks(["main.py", f"{LIB}/c.mpy"])
