"""``flash`` and ``boards``: real bundles and mpremote's transport, against doubles of boards."""

import pytest
from board_doubles import PtyBoard
from prompt_double import PICO, PromptDouble

from pulsewire import InputError, LinkError, flash
from pulsewire.board.bundle import build_bundle
from pulsewire.board.flashing.runtimes import Runtime, how_to_install, native_architectures
from pulsewire.board.profiles import load_profile, profile_names
from pulsewire.cli import main

RV32IMC = 11
UID = "E6614C311B7A2F35"
CIRCUITPYTHON = "Adafruit CircuitPython 9.2.1 on 2024-11-20; Raspberry Pi Pico with rp2040"


@pytest.fixture
def root(tmp_path):
    """A board's files: at first, the user's program."""
    (tmp_path / "board").mkdir()
    (tmp_path / "board" / "main.py").write_text("mine")
    return tmp_path / "board"


def holds(root, bundle):
    return all((root / path).read_bytes() == data for path, data in bundle.files.items())


def test_the_command_finds_installs_confirms_and_then_has_nothing_to_do(attach, root, capsys):
    attach(PromptDouble(root))
    assert main(["flash", "--board", "pico"]) == 0
    out = capsys.readouterr().out
    assert "kept your main.py as pulsewire_kept/1/main.py" in out and "answers on" in out
    assert holds(root, build_bundle("pico"))
    again = flash("pico")
    assert (again.changes.written, again.changes.kept, again.hello.board) == ([], {}, "pico")


def test_without_a_name_the_board_is_recognised_and_the_choice_is_told(attach, root, capsys):
    attach(PromptDouble(root))
    assert main(["flash"]) == 0
    out = capsys.readouterr().out
    assert "chose pico: " in out and "ad8232,pulse is assumed" in out and "--sensors" in out
    assert holds(root, build_bundle("pico"))


def test_sensors_can_be_chosen_for_a_recognised_board(attach, root):
    attach(PromptDouble(root, PICO.replace("Pico", "Pico W")))
    assert flash(sensors="max30102").hello.board == "pico-w+max30102"
    assert holds(root, build_bundle(load_profile("pico-w", "max30102")))


def test_an_unsupported_chip_is_refused_and_unchanged(attach, root):
    attach(PromptDouble(root, PICO.replace("RP2040", "ESP32C6")))
    with pytest.raises(InputError, match="supports only the chips"):
        flash()
    assert [path.name for path in root.iterdir()] == ["main.py"]


def test_a_drive_is_recognised_unless_another_board_is_attached(attach, mounts, root):
    drive = mounts / "CIRCUITPY"
    drive.mkdir(parents=True)
    (drive / "boot_out.txt").write_text(f"{CIRCUITPYTHON}\r\nUID:{UID}\r\n")
    with pytest.raises(LinkError, match="installed, but"):
        flash(wait_s=0.1)
    assert holds(drive, build_bundle("pico-circuitpython"))
    attach(PromptDouble(root), serial_number="0123")
    with pytest.raises(InputError, match="more than one board"):
        flash()


@pytest.mark.parametrize(
    ("machine", "board"),
    [
        ("Raspberry Pi Pico W with rp2040", "pico-w"),
        ("Raspberry Pi Pico2 with RP2350-RISCV", "pico2"),
        ("Raspberry Pi Pico 2 W with RP2350", "pico2-w"),
        ("Adafruit Feather RP2040 with rp2040", "pico"),
        ("TinyS3 with ESP32-S3-FN8", "esp32-s3"),
    ],
)
def test_boards_are_told_apart(machine, board):
    assert Runtime("micropython", (1, 26), machine).board.name == board


def test_a_cable_pulled_again_and_again_is_mended(attach, root):
    board = PromptDouble(root)
    for commands in (3, 12, 16, 20):
        attach(board).commands_left = commands
        with pytest.raises(LinkError, match="flash again"):
            flash("pico")
    attach(board)
    assert flash("pico").hello.source == "live"
    assert holds(root, build_bundle("pico"))
    assert [path.read_text() for path in root.glob("pulsewire_kept/*/*")] == ["mine"]


def test_without_a_native_emitter_bytecode_is_installed(attach, root):
    attach(PromptDouble(root, mpy=0x306))
    said = []
    assert not flash("pico", say=said.append).native
    assert holds(root, build_bundle("pico", native=False))
    assert "bytecode" in said[1]


@pytest.mark.parametrize("name", ["pico2", "pico2-max30102", "pico2-mcp3208"])
def test_a_pico_2_with_the_risc_v_image_gets_native_code(attach, root, name):
    attach(PromptDouble(root, PICO.replace("RP2040", "RP2350-RISCV"), mpy=RV32IMC << 10 | 0x306))
    assert flash(name).native
    # An .mpy file's third byte has its architecture, which is 0 if it has no kernels.
    assert {path.read_bytes()[2] >> 2 & 15 for path in root.rglob("*.mpy")} == {0, RV32IMC}


def test_bytecode_can_be_asked_for(attach, root):
    attach(PromptDouble(root))
    assert main(["flash", "--board", "pico", "--bytecode"]) == 0
    assert holds(root, build_bundle("pico", native=False))


def test_the_library_leaves_the_users_program_alone(attach, root):
    attach(PromptDouble(root))
    done = flash(library=True)
    assert (root / "main.py").read_text() == "mine"
    assert "lib/pulsewire_fw/pipeline.mpy" in done.changes.written
    assert not [path for path in done.changes.written if "device" in path or "runtime" in path]


@pytest.mark.parametrize(
    ("how", "error", "words"),
    [
        ({"banner": PICO.replace("1.25", "1.22")}, LinkError, "too old.*RPI_PICO/"),
        ({"banner": PICO.replace("RP2040", "RP2350")}, InputError, "is for an rp2040"),
        ({"banner": CIRCUITPYTHON}, InputError, "runs CircuitPython 9.2"),
        ({"mpy": 0x1307}, LinkError, "mpy version 7"),
        ({"free_blocks": 5}, LinkError, "room for 20 KiB"),
    ],
)
def test_an_unsuitable_board_is_refused_and_unchanged(attach, root, how, error, words):
    attach(PromptDouble(root, **how))
    with pytest.raises(error, match=words):
        flash("pico")
    assert [path.name for path in root.iterdir()] == ["main.py"]


@pytest.mark.parametrize(
    ("version", "mpy", "native", "untried"),
    [("1.28", 0x1306, True, False), ("1.29", 0x1306, True, True), ("2.0", 0x1006, False, True)],
)
def test_a_newer_micropython_that_loads_our_files_is_flashed_with_a_note(
    attach, root, version, mpy, native, untried
):
    attach(PromptDouble(root, PICO.replace("1.25", version), mpy=mpy))
    said = []
    assert flash("pico", say=said.append).hello.board == "pico"
    assert holds(root, build_bundle("pico", native=native))
    notes = [line.partition(" with")[0] for line in said if "untried" in line]
    assert notes == [f"MicroPython {version} is untried"] * untried


@pytest.mark.parametrize("version", ["9.0.5", "9.1.4"])
def test_a_circuitpython_without_probe_is_refused_and_unchanged(root, version):
    (root / "boot_out.txt").write_text(f"{CIRCUITPYTHON.replace('9.2.1', version)}\r\n")
    with pytest.raises(LinkError, match=r"too old.*I2C\.probe.*CircuitPython 9\.2 or later"):
        flash(drive=root, wait_s=0.1)
    assert sorted(path.name for path in root.iterdir()) == ["boot_out.txt", "main.py"]


@pytest.mark.parametrize(("version", "untried"), [("9.2.0", 0), ("10.0.3", 0), ("10.1.0", 1)])
def test_a_newer_circuitpython_is_flashed_with_a_note(root, version, untried):
    (root / "boot_out.txt").write_text(f"{CIRCUITPYTHON.replace('9.2.1', version)}\r\n")
    said = []
    assert flash(drive=root, library=True, say=said.append).changes.written
    assert sum("untried" in line for line in said) == untried


def test_a_firmware_that_fails_to_start_is_no_success(attach, root):
    attach(PromptDouble(root, crash=b"MemoryError: allocation failed"))
    with pytest.raises(LinkError, match=r"installed, but .* MemoryError"):
        flash("pico")


@pytest.mark.parametrize(
    ("says", "words"), [(b"", "no MicroPython prompt"), (b"invalid header: 0xff\r\n", "boot ROM")]
)
def test_a_port_without_a_runtime_gets_the_commands_to_type(attach, says, words):
    board = PtyBoard()
    board.cable.outward = lambda data: says
    attach(board)
    with pytest.raises(LinkError, match=f"{words}.*ESP32_GENERIC/.*write-flash 0x1000"):
        flash("esp32", wait_s=1)


def test_no_port_and_a_bootsel_drive_get_the_file_to_copy(mounts):
    with pytest.raises(LinkError, match=r"no board found.*RPI_PICO_W/.*BOOTSEL"):
        flash("pico-w")
    (mounts / "RP2350").mkdir(parents=True)
    (mounts / "RP2350" / "INFO_UF2.TXT").write_text("Board-ID: RP2350\n")
    with pytest.raises(LinkError, match=r"in its bootloader.*RPI_PICO2/.*RP2350 drive"):
        flash("pico2")


def test_circuitpython_is_copied_reset_and_confirmed_on_its_second_port(attach, mounts, root):
    drive = mounts / "CIRCUITPY"
    drive.mkdir(parents=True)
    (drive / "boot_out.txt").write_text(f"{CIRCUITPYTHON}\r\nBoard ID:pico\r\nUID:{UID}\r\n")
    for name in ("code.py", "code.txt", "boot.py"):
        (drive / name).write_text("mine")
    with pytest.raises(LinkError, match="installed, but the firmware has not answered"):
        flash("pico-circuitpython", wait_s=0.1)
    assert holds(drive, build_bundle("pico-circuitpython"))
    assert [path.read_text() for path in drive.glob("pulsewire_kept/1/*")] == ["mine"] * 3

    console, typed = PromptDouble(root, CIRCUITPYTHON), bytearray()
    data, step = PtyBoard(uid=UID.lower(), name="pico-circuitpython"), console.step

    def watch(received, seconds):
        typed.extend(received)
        if b"microcontroller.reset()\r" in typed and not data.path:
            attach(data, "ttyACM1", UID)
        step(received, seconds)

    console.step = watch
    attach(console, serial_number=UID)
    assert flash("pico-circuitpython", drive=drive).port == data.path


def test_bad_usage(root):
    for how, words in [
        ({"sensors": "ad8233"}, "no sensor"),
        ({"board": "pico", "drive": root}, "is for CircuitPython"),
        ({"board": "pico-circuitpython", "drive": root}, "not a CIRCUITPY drive"),
    ]:
        with pytest.raises(InputError, match=words):
            flash(**how)


@pytest.mark.parametrize(
    ("machine", "chip"),
    [
        ("Raspberry Pi Pico2 with RP2350-RISCV", "rp2350"),
        ("Generic ESP32 module with SPIRAM with ESP32", "esp32"),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", "esp32s3"),
        ("TinyS3 with ESP32-S3-FN8", "esp32s3"),
        ("TinyPICO with ESP32-PICO-D4", "esp32"),
        ("ESP32C3 module with ESP32C3", "esp32c3"),
        ("ESP32C6 module with ESP32C6", "esp32c6"),
    ],
)
def test_chips_are_told_apart(machine, chip):
    assert Runtime.from_banner(f"MicroPython v1.26.0-preview.3 on 2025; {machine}\r\n").chip == chip


def test_native_code_needs_its_architecture_and_sub_version():
    assert native_architectures(7 << 10 | 0x306) == ["armv6m", "armv7m", "armv7em", "armv7emsp"]
    assert native_architectures(1 << 16 | 11 << 10 | 0x306) == ["rv32imc"]
    assert native_architectures(4 << 10 | 0x206) == []


def test_boards_lists_every_profile_and_warns_before_any_wiring(capsys):
    assert main(["boards"]) == 0
    assert set(profile_names()) < set(capsys.readouterr().out.split())
    for name in profile_names():
        assert main(["boards", name]) == 0
        out = capsys.readouterr().out
        assert out.index("no conductive path to mains") < out.index("GND")
        assert "https://" in how_to_install(load_profile(name))
    assert main(["boards", "nonesuch"]) == 2
