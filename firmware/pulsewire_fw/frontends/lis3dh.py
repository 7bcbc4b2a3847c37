"""ST's LIS3DH. Bit 7 of a register's address makes a transfer step through the registers."""

from pulsewire_fw.frontends.accelerometer import Accelerometer


class Lis3dh(Accelerometer):
    """In its high-resolution mode, whose bandwidth is a ninth of the rate."""

    address_low = 0x18
    identity = b"\x0f\x33"  # WHO_AM_I
    settings = (
        b"\xa0\x47\x00\x00\x28\x40",  # CTRL_REG1 to 5: 50 Hz, all axes; 8 g, 12 bits; the FIFO on
        b"\x2e\x00",  # FIFO_CTRL_REG: bypass, which empties it,
        b"\x2e\x80",  # and then stream
    )
    read_back = b"\x23\x28"
    power_down = b"\x20\x00"
    level = (0x2F, 1, 0x1F, 1)  # FIFO_SRC_REG
    fifo = 0xA8  # OUT_X_L; with the FIFO on, a read wraps from OUT_Z_H to the next sample
    high_byte = 1
    one_g = 4000  # 4 mg a step, in the top 12 bits
