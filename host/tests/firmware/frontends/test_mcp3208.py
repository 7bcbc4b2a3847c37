from pulsewire.targets.emulator.sensors import Mcp3208Model
from pulsewire_fw.frontends.mcp3208 import Mcp3208


class SpiDouble(Mcp3208Model):
    def exchange(self, out, into):
        into[:] = bytes(Mcp3208Model.exchange(self, byte) for byte in out)
        self.deselect()


def test_each_input_gives_its_code_and_an_absent_converter_none():
    model = SpiDouble(lambda: 0.0)
    codes = [0, 1, 255, 256, 2048, 2730, 4094, 4095]
    model.volts = {n: lambda _, c=code: (c + 0.5) * 3.3 / 4096 for n, code in enumerate(codes)}
    converter = Mcp3208(model)
    assert [converter.read(number) for number in range(8)] == codes
    model.unplug()
    assert converter.read(3) == -1
