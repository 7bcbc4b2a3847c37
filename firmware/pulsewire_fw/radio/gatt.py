"""The names and numbers by which a Bluetooth client finds a board and its services."""

NAME_PREFIX = "pulsewire-"  # followed by the last four hex digits of the board's unique id

APPEARANCE = 0x0340  # a heart rate sensor

HEART_RATE_SERVICE = 0x180D
HEART_RATE_MEASUREMENT = 0x2A37
BODY_SENSOR_LOCATION = 0x2A38

DEVICE_INFORMATION_SERVICE = 0x180A
MODEL_NUMBER = 0x2A24
SERIAL_NUMBER = 0x2A25
FIRMWARE_REVISION = 0x2A26
MANUFACTURER_NAME = 0x2A29

# The Nordic UART service. It carries the ordinary frames, cut anywhere to fit the MTU.
SERIAL_SERVICE = "6E400001-B5A3-F393-E0A9-E50E24DCCA9E"
SERIAL_WRITE = "6E400002-B5A3-F393-E0A9-E50E24DCCA9E"
SERIAL_NOTIFY = "6E400003-B5A3-F393-E0A9-E50E24DCCA9E"

# Values of the Body Sensor Location.
LOCATION_OTHER = 0
LOCATION_CHEST = 1
