// Joins the ADC and the I2C and SPI controllers to the signals and sensors that `ask` reaches.
"use strict";
const FIRST_ADC_PIN = 26;
const [ADC_CS, START_ONCE, START_MANY, CS_WRITABLE] = [0, 1 << 2, 1 << 3, 0x1f700b];
const I2C_BYTE_NS = 9 * 2500;
const SPI_BYTE_NS = 8 * 1000;
const SPI_MODE_3 = 0xc0;
const FUNCTION_SPI = 1;
const FUNCTION_SIO = 5;

const [DATA_CMD, DMA_CR, DMA_TDLR, DMA_RDLR] = [0x10, 0x88, 0x8c, 0x90];
const [TX_EMPTY, TX_ABRT] = [1 << 4, 1 << 6];
const I2C_0 = {
  rp2040: { request: 32, resets: 0x4000c, resetBit: 3 },
  rp2350: { request: 44, resets: 0x40020, resetBit: 4 },
};

function connectAdc({ adc, clock }, ask) {
  // rp2350js masks the channel with the shift, which breaks round-robin sampling.
  Object.defineProperty(adc, "activeChannel", {
    get: () => (adc.cs >> 12) & 7,
    set: (channel) => (adc.cs = (adc.cs & ~(7 << 12)) | (channel << 12)),
  });
  // It also keeps START_ONCE, and converts out of turn at any write to CS while free-running.
  const write = adc.writeUint32.bind(adc);
  adc.writeUint32 = (offset, value) => {
    if (offset === ADC_CS && adc.cs & value & START_MANY) {
      adc.cs = (adc.cs & ~CS_WRITABLE) | (value & CS_WRITABLE);
    } else {
      write(offset, value);
    }
    adc.cs &= ~START_ONCE;
  };
  adc.sampleAlarm = clock.createAlarm(() =>
    adc.completeADCRead(ask("adc", FIRST_ADC_PIN + adc.currentChannel), false),
  );
}

/** rp2350js leaves out the controller's DMA requests, its reset, and its state after an abort. */
function mendI2c(chip, bus, cancel) {
  const i2c = chip.i2c[bus];
  const { request, resets, resetBit } = I2C_0[chip.identifier];
  const dma = { [DMA_CR]: 0, [DMA_TDLR]: 0, [DMA_RDLR]: 0 };
  const signal = (line, on) => (on ? chip.dma.setDREQ(line) : chip.dma.clearDREQ(line));
  function update() {
    signal(request + 2 * bus, dma[DMA_CR] & 2 && i2c.txFIFO.itemCount <= dma[DMA_TDLR]);
    signal(request + 2 * bus + 1, dma[DMA_CR] & 1 && i2c.rxFIFO.itemCount > dma[DMA_RDLR]);
  }

  const [read, write, abort] = [i2c.readUint32, i2c.writeUint32, i2c.abort].map((f) => f.bind(i2c));
  i2c.readUint32 = (offset) => {
    const value = dma[offset] ?? read(offset);
    update();
    return value;
  };
  i2c.writeUint32 = (offset, value) => {
    if (offset in dma) dma[offset] = value & 15;
    else if (offset !== DATA_CMD || !(i2c.intRaw & TX_ABRT)) write(offset, value);
    update();
  };
  i2c.abort = (reason) => {
    abort(reason);
    i2c.setInterrupts(TX_EMPTY);
  };

  const atReset = Object.entries(i2c).filter(([, value]) => Object(value) !== value);
  const controller = chip.peripherals[resets];
  const writeResets = controller.writeUint32.bind(controller);
  controller.writeUint32 = (offset, value) => {
    writeResets(offset, value);
    if (offset === 0 && value & (1 << (resetBit + bus))) {
      cancel();
      Object.assign(i2c, Object.fromEntries(atReset));
      i2c.txFIFO.reset();
      i2c.rxFIFO.reset();
      for (const register in dma) dma[register] = 0;
      update();
    }
  };
  return update;
}

function connectI2c(chip, bus, ask) {
  const i2c = chip.i2c[bus];
  let pending = null;
  let first = false;
  const alarm = chip.clock.createAlarm(() => {
    pending();
    update();
  });
  const update = mendI2c(chip, bus, () => alarm.cancel());
  function afterAByte(complete, answer) {
    pending = () => complete.call(i2c, answer);
    if (answer !== null) alarm.schedule(I2C_BYTE_NS); // else the bus is held
  }

  i2c.onConnect = (address) => {
    first = true;
    afterAByte(i2c.completeConnect, ask("i2c_address", bus, address));
  };
  i2c.onWriteByte = (value) => {
    afterAByte(i2c.completeWrite, ask("i2c_write", bus, value, first));
    first = false;
  };
  i2c.onReadByte = () => afterAByte(i2c.completeRead, ask("i2c_read", bus));
}

/** CircuitPython probes an address by driving the pins itself. SCL is taken to follow SDA. */
function answerProbes({ gpio }, ask) {
  const low = (pin) => pin.functionSelect === FUNCTION_SIO && pin.outputEnable && !pin.outputValue;
  for (let number = 0; number < FIRST_ADC_PIN; number += 2) {
    const [sda, scl] = [gpio[number], gpio[number + 1]];
    let [dataLow, clockLow, clocks, byte] = [false, false, Infinity, 0];
    let answering = false;
    function changed() {
      if (!clockLow && !dataLow && low(sda)) [clocks, byte] = [0, 0]; // a start
      if (clockLow && !low(scl) && ++clocks <= 8) byte = (byte << 1) | !low(sda);
      if (!clockLow && low(scl)) {
        const wasAnswering = answering;
        answering = clocks === 8 && ask("i2c_address", (number >> 1) & 1, byte >> 1) === true;
        if (answering !== wasAnswering) sda.setInputValue(!answering);
      }
      [dataLow, clockLow] = [low(sda), low(scl)];
    }
    sda.addListener(changed);
    scl.addListener(changed);
  }
}

/** The controller's own chip select stays low only in mode 3, and only if a byte is waiting. */
function connectSpi(chip, bus, selectPins, ask) {
  const spi = chip.spi[bus];
  let reply = 0xff;
  let first = true;
  let watched = null;
  const alarm = chip.clock.createAlarm(() => {
    const held = !spi.txFIFO.empty && (spi.control0 & SPI_MODE_3) === SPI_MODE_3;
    if (watched?.functionSelect === FUNCTION_SPI && !held) first = true;
    spi.completeTransmit(reply);
  });

  spi.onTransmit = (byte) => {
    const pin = chip.gpio[selectPins.get(bus)];
    if (pin !== watched) pin?.addListener(() => (first = true));
    watched = pin;
    const selected = pin?.functionSelect === FUNCTION_SPI || (pin?.outputEnable && !pin.outputValue);
    reply = selected ? ask("spi", bus, byte, first) : 0xff;
    first = !selected;
    alarm.schedule(SPI_BYTE_NS);
  };
}

module.exports = { answerProbes, connectAdc, connectI2c, connectSpi };
