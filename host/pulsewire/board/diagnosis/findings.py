"""Everything that the doctor can find. docs/maker/troubleshooting.md lists the same codes."""

from dataclasses import dataclass

from pulsewire.board.profiles.catalogue import SENSORS

_FLASH = "Run `pulsewire flash --board NAME`; `pulsewire boards` lists the names."
_WIRING = "Check its supply, ground and signal wires against `pulsewire boards NAME`."
REMEDIES = {
    "no_board": "Use a data cable, without a hub. A new board needs `pulsewire flash`.",
    "busy_port": "Close Thonny, mpremote, any serial monitor and any other pulsewire command.",
    "no_firmware": _FLASH,
    "wrong_firmware": _FLASH,
    "crash": "Flash again, to mend damaged files. If it still stops, report this message.",
    "restarted": "Reset the board. If it happens again, flash it again and report this message.",
    "stopped": "Nothing more is needed. Reset the board after using its prompt.",
    "link": "Try another cable and port, without a hub, and close programs that load the computer.",
    "no_bluetooth": "Do as the message says, or examine the board over USB.",
    "radio": "Move the board closer, check its battery, and disconnect any phone or watch from it.",
    "no_samples": "Reset the board. If that does not help, flash it again.",
    "wrong_rate": "Remove any change of clock from boot.py, and flash the profile for this chip.",
    "lost_samples": "Stop whatever else runs on the board, such as Wi-Fi, or use fewer channels.",
    "log_full": "Save it and free its room with `pulsewire download -o BEATS.csv --erase`.",
    "log_failed": "Save it with `pulsewire download -o BEATS.csv --erase`, and reset the board.",
    "no_sensor": " ".join([_WIRING, *(one.advice for one in SENSORS.values() if one.advice)]),
    "wrong_chip": "Read the chip's marking, and flash with the --sensors that name it.",
    "stuck": "Cut the accelerometer's power and try again. If it is still stuck, replace it.",
    "no_gravity": "Hold the accelerometer still and try again. If that fails, replace it.",
    "sensor_rate": "Check the sensor's supply. If that is sound, replace the sensor.",
    "leads_off": "Attach all three electrodes to clean skin, and push the plug fully in.",
    "no_finger": "Rest a warm finger lightly on the sensor, keep still, and shade it from light.",
    "flat": _WIRING,
    "clipping": "Keep still, press less or move the electrodes closer; give the sensor 3.3 V.",
    "hum": "Run the computer from its battery, keep off mains cables, and use new electrodes.",
    "noise": "Keep still, relax the muscles under the electrodes, and use new ones.",
}


@dataclass(frozen=True)
class Finding:
    """One problem. ``code`` is a key of REMEDIES, and ``channel`` is None for the whole board."""

    code: str
    problem: str
    channel: str | None = None

    @property
    def remedy(self) -> str:
        """What to do about it."""
        return REMEDIES[self.code]

    def __str__(self) -> str:
        return f"{self.channel}: {self.problem}" if self.channel else self.problem
