// A board on rp2350js that runs only when node.py asks. Each message is one line of JSON.
// Usage: node main.cjs FOLDER_OF_RP2350JS
"use strict";
const fs = require("node:fs");
const { answerProbes, connectAdc, connectI2c, connectSpi } = require("./buses.cjs");
const { makeChip } = require("./chip.cjs");
const { UsbHost } = require("./usb.cjs");

const input = Buffer.alloc(1 << 16);
let unread = "";
let board = null;
let epochNs = 0; // when the chip was last reset
const wiring = { levels: new Map(), selectPins: new Map() };

function receive() {
  while (!unread.includes("\n")) {
    const count = fs.readSync(0, input);
    if (!count) process.exit(0);
    unread += input.toString("latin1", 0, count);
  }
  const end = unread.indexOf("\n");
  const message = JSON.parse(unread.slice(0, end));
  unread = unread.slice(end + 1);
  return message;
}

function tell(kind, ...values) {
  const seconds = (epochNs + (board?.chip.clock.nanos ?? 0)) / 1e9;
  fs.writeFileSync(1, JSON.stringify([kind, seconds, ...values]) + "\n");
}

function ask(kind, ...values) {
  tell(kind, ...values);
  return receive();
}

function powerUp(model, fillFlash) {
  const { chip, run, usage } = makeChip(model.chip, model.clockHz, fillFlash);
  connectAdc(chip, ask);
  if (model.dataPort) answerProbes(chip, ask);
  for (const bus of [0, 1]) {
    connectI2c(chip, bus, ask);
    connectSpi(chip, bus, wiring.selectPins, ask);
  }
  for (const [pin, high] of wiring.levels) chip.gpio[pin].setInputValue(high);
  board = { model, chip, run, usage, usb: new UsbHost(chip, model.dataPort) };
}

const requests = {
  load(model, image, disk, offset) {
    powerUp(model, (chip) => {
      chip.loadFirmware(image, { initChip: false });
      chip.flash.set(fs.readFileSync(disk), offset);
    });
  },
  reset() {
    const old = board;
    epochNs += old.chip.clock.nanos;
    powerUp(old.model, (chip) => chip.flash.set(old.chip.flash));
  },
  run(seconds) {
    const { run, usage, usb } = board;
    run(seconds * 1e9);
    return [...usage(), usb.connected, usb.take("data"), usb.take("console")];
  },
  send: (port, hex) => board.usb.send(port, Buffer.from(hex, "hex")),
  setReading: (reading) => board.usb.setReading(reading),
  setSuspended: (suspended) => board.usb.setSuspended(suspended),
  replug: () => board.usb.replug(),
  setPin(pin, high) {
    wiring.levels.set(pin, high);
    board.chip.gpio[pin].setInputValue(high);
  },
  setSelectPin(bus, pin) {
    wiring.selectPins.set(bus, pin);
  },
};

for (;;) {
  const [name, ...values] = receive();
  try {
    tell("done", requests[name](...values) ?? null);
  } catch (error) {
    if (error.code === "EPIPE") process.exit(0);
    tell("failed", error.message);
  }
}
