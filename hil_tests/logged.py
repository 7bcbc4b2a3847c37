"""An emulated board that keeps a log, and its flash as the host's littlefs library reads it."""

from littlefs import LittleFS, UserContext

from pulsewire.beats import Beat
from pulsewire.beats.events import parse_event
from pulsewire.board.bundle import Patch, build_bundle
from pulsewire.link.codec import Decoder
from pulsewire.link.session import Session
from pulsewire.targets.emulator import EmulatedPort
from pulsewire.targets.emulator.image import IMAGES
from pulsewire_fw import protocol
from pulsewire_fw.constants import HOP, RATE_HZ
from pulsewire_fw.log.layout import BLOCK_HOPS

HOP_S = HOP / RATE_HZ
SECTOR_BYTES = 4096


def firmware(profile, block_hops=BLOCK_HOPS):
    """The profile's files. With fewer ``block_hops``, it writes more often than a real board."""
    old, new = (f"\nBLOCK_HOPS = {hops} " for hops in (BLOCK_HOPS, block_hops))
    patches = [Patch("pulsewire_fw.log.layout", old, new)] if old != new else []
    return build_bundle(profile, patches=patches).files


def mounted(flash, target="rp2040"):
    """A copy of the file system in these contents of a flash."""
    offset, size = IMAGES[target].disk
    context = UserContext(buffer=bytearray(flash[offset : offset + size]))
    disk = LittleFS(context, mount=False, block_size=SECTOR_BYTES, block_count=size // SECTOR_BYTES)
    disk.mount()
    return disk


def files_in(flash, target="rp2040"):
    """Every file, by its path."""
    disk, files = mounted(flash, target), {}
    for folder, _, names in disk.walk("/"):
        for name in names:
            path = f"{folder}/{name}".lstrip("/")
            with disk.open(path, "rb") as file:
                files[path] = file.read()
    return files


def start(pico):
    """Run until the ADC takes its first sample; return that time, when the log's clock is 0."""
    signal, times_s = pico.signals.get(26, lambda _: 1.65), []
    pico.signals[26] = lambda time_s: times_s.append(time_s) or signal(time_s)
    assert pico.run(5, lambda: times_s), "the board does not start"
    pico.signals[26] = signal
    return times_s[0]


def plug_in(pico):
    """A session with a board that has been on its battery."""
    pico.usb.replug()
    pico.run(0.6)
    return Session(EmulatedPort(pico, 0.05), pico.target)


def overheard(received, names):
    """The beats in what a board sent unasked, on its clock since power-up."""
    events = (
        parse_event(message.tail.tolist(), message.fields["hops"], names)
        for message in Decoder().feed(bytes(received))
        if message.code == protocol.MSG_BEAT
    )
    return [event for event in events if isinstance(event, Beat)]
