"""InvenSense's MPU-6050, and the relatives that modules sold under its name often carry.

They are the MPU-6500, MPU-9250, MPU-9255 and ICM-20689. All have the same scale and FIFO registers,
but in the relatives CONFIG filters only the gyroscopes.
"""

from pulsewire_fw.frontends.accelerometer import Accelerometer


class Mpu6050(Accelerometer):
    """Its gyroscopes stay off, since they would draw most of its current."""

    address_low = 0x68
    identity = b"\x75\x68\x70\x71\x73\x98"  # WHO_AM_I, in the order above, at either address
    settings = (
        b"\x6b\x08\x07",  # PWR_MGMT_1 and 2: awake on its own oscillator; only the accelerometer
        b"\x19\x13\x05\x00\x10",  # SMPLRT_DIV to ACCEL_CONFIG: 1 kHz / 20; a 10 Hz low-pass; 8 g
        b"\x1d\x05",  # the relatives' 10 Hz low-pass; the MPU-6050's unused free-fall threshold
        b"\x6a\x00",  # USER_CTRL: the FIFO off,
        b"\x6a\x04",  # and emptied
        b"\x23\x08",  # FIFO_EN: it takes the accelerometer alone
        b"\x6a\x40",
    )
    read_back = b"\x1c\x10"
    power_down = b"\x6b\x40"
    level = (0x72, 2, 0x1FFF, 6)  # FIFO_COUNTH and L, in bytes
    fifo = 0x74  # FIFO_R_W
    high_byte = 0
    one_g = 4096
