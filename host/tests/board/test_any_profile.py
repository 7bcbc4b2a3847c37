"""Any damaged profile or stored settings give a result or a clear error."""

import struct

from board_doubles import FaultyCable, FrontEndDouble, wearer_samples
from fuzzing import damaged, fuzz

from pulsewire.board.profiles import load_profile, profile_names, profile_text
from pulsewire.link.session import Session
from pulsewire.link.settings import read_settings, reset_settings
from pulsewire.targets.python_port import PythonPort
from pulsewire_fw.device import Device
from pulsewire_fw.upkeep.record import seal


def test_profiles(tmp_path):
    texts = [profile_text(name) for name in profile_names()]
    texts = [[line for line in text.splitlines() if not line.startswith("#")] for text in texts]

    def case(rng):
        lines = list(rng.choice(texts))
        if rng.random() < 0.5:
            lines.insert(rng.randrange(len(lines)), rng.choice(rng.choice(texts)))
            del lines[rng.randrange(len(lines))]
        content = "\n".join(lines).encode()
        (tmp_path / "a.toml").write_bytes(damaged(content, rng) if rng.random() < 0.8 else content)
        compile(load_profile(tmp_path / "a.toml").main_source(), "main.py", "exec")

    assert fuzz(case, 300)


def test_the_firmware_starts_and_can_be_reset_whatever_is_stored(tmp_path):
    samples, layout = wearer_samples(3), b"\1\1\x0b\0chest,site1"

    def case(rng):
        words = [rng.choice([0, 1, -1, 112, 1000, 32767, -32768]) for _ in range(18)]
        body = layout + struct.pack("<18h", *words)
        record = seal(
            damaged(body, rng) if rng.random() < 0.3 else body, rng.choice([1, 1, 1, 0, 2])
        )
        record = damaged(record, rng) if rng.random() < 0.3 else record
        (path := tmp_path / "pulsewire.cfg").write_bytes(record)
        storage = rng.choice([str(path), bytearray(record.ljust(256, b"\xff"))])
        port = PythonPort(FrontEndDouble(cable := FaultyCable(), samples), cable)
        port.device = Device(cable, cable, port.front_end, storage=storage)
        port.run(0.3)
        session = Session(port, "double")
        assert 0 < read_settings(session).cutoffs_hz["site1"] < 125
        assert reset_settings(session).state in ("none", "usable")

    assert fuzz(case, 25) >= 25
