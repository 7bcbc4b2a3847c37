"""The emulated Pico W's Bluetooth: its radio chip, and clients on a link inside this process.

Nothing here opens a socket or touches this computer's own Bluetooth.
"""

from pulsewire.targets.emulator.radio.air import Air
from pulsewire.targets.emulator.radio.central import Central

__all__ = ["Air", "Central"]
