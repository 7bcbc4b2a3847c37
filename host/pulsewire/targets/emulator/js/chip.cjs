// An RP2040 or RP2350 of rp2350js with its faults mended, and the loop that runs its first core.
"use strict";
const library = require("./library.cjs");
const { RP2040, RP2350 } = library("index.js");
const thumb32 = library("cortex-m33/execute-thumb32.js");

const FLASH = 0x10000000;
const [LR, PC] = [14, 15];
const ARM_SECURE = 4;
const DMA_TIMER_0 = 0x3b;
const TIMERAWL = 0x28;
const [FRCE_OFF, PROC1, FIFO_WR] = [0x04, 1 << 24, 0x54];
const HAD_PSM_RESTART = 1 << 20;
const SLOTS = {
  rp2040: { timer: 0x40054, rosc: 0x40060, randomBit: 0x1c, chipReset: 0x40064 },
  rp2350: { psm: 0x40018, rosc: 0x400e8, randomBit: 0x20 },
};

// ADR.W must round the program counter down to a word, and rp2350js does not.
const execute = thumb32.executeThumb32;
thumb32.executeThumb32 = (core, address, first, second) => {
  const cycles = execute(core, address, first, second);
  const form = first & 0xfbff;
  if ((form === 0xf20f || form === 0xf2af) && second < 0x8000) {
    const offset = ((first & 0x400) << 1) | ((second & 0x7000) >> 4) | (second & 0xff);
    const base = (address + 4) & ~3;
    core.regs.r[(second >> 8) & 15] = form === 0xf20f ? base + offset : base - offset;
  }
  return cycles;
};

/** Let `read(value)` decide what one register of a peripheral gives. */
function onRead(peripheral, register, read) {
  const usual = peripheral.readUint32.bind(peripheral);
  peripheral.readUint32 = (offset) => (offset === register ? read(usual(offset)) : usual(offset));
}

// Seeded noise for os.urandom. It runs on through resets, so each boot has its own id.
let noise = 1;
function randomBit() {
  noise = (Math.imul(noise, 1664525) + 1013904223) >>> 0;
  return noise >>> 31;
}

/** The pacing timer's fraction is upside down. Only timers 0 and 1 are used. */
function mendDmaTimer({ dma, clkSys }) {
  dma.getTimer = (request) => {
    const setting = [dma.timer0, dma.timer1][request - DMA_TIMER_0] ?? 0;
    return setting >>> 16 ? (((setting & 0xffff) / (setting >>> 16)) * 1e6) / clkSys : 0;
  };
}

/**
 * Sleep through the SDK's busy_wait_us_32, which is `while (TIMERAWL - start < delay);`.
 * The loop changes nothing and an interrupt still wakes the core, so the guest cannot tell.
 */
function sleepThroughDelays(chip, core) {
  const wake = chip.clock.createAlarm(() => (core.waiting = false));
  onRead(chip.peripherals[SLOTS.rp2040.timer], TIMERAWL, (now) => {
    const subtract = chip.readUint16(core.PC);
    const compare = chip.readUint16(core.PC + 2);
    const branch = chip.readUint16(core.PC + 4);
    const below = branch === 0xd3fb; // back to the read, by BCC or else by BHI
    if (subtract >> 9 === 0x0d && compare >> 6 === 0x10a && (below || branch === 0xd8fb)) {
      const start = core.registers[(subtract >> 6) & 7];
      const delay = core.registers[(below ? compare >> 3 : compare) & 7];
      const leftUs = delay - ((now - start) >>> 0);
      if (leftUs > 1) {
        core.waiting = true;
        wake.schedule((leftUs - 1) * 1000);
      }
    }
    return now;
  });
}

/** The boot ROM's table, as [code, address]. The RP2350's has an address for each of its flags. */
function* romFunctions(chip) {
  const halfwords = (flags) => flags.toString(2).replaceAll("0", "").length;
  for (let at = chip.readUint16(0x14); chip.readUint16(at); at += 4) {
    const code = String.fromCharCode(chip.readUint8(at), chip.readUint8(at + 1));
    const value = chip.readUint16(at + 2);
    if (chip.identifier === "rp2040") {
      yield [code, value];
    } else {
      if (value & ARM_SECURE) {
        yield [code, chip.readUint16(at + 4 + 2 * halfwords(value & (ARM_SECURE - 1)))];
      }
      at += 2 * halfwords(value);
    }
  }
}

/** The flash chip cannot be written, so the boot ROM's routines for that are done here, at once. */
function stepper(chip, core) {
  const r = core.registers ?? core.regs.r;
  const byCode = {
    RE: () => chip.flash.fill(0xff, r[0], r[0] + r[1]),
    RP() {
      for (let i = 0; i < r[2]; i++) chip.flash[r[0] + i] &= chip.readUint8(r[1] + i);
    },
  };
  const routines = new Map();
  for (const [code, address] of romFunctions(chip)) {
    if (code in byCode) routines.set(address & ~1, byCode[code]);
  }
  return () => {
    const routine = r[PC] < FLASH && routines.get(r[PC] & ~1);
    if (routine) {
      routine();
      r[PC] = r[LR] & ~1;
    }
    return core.executeInstruction();
  };
}

function startRp2040(chip, core) {
  // After a debugger's reset, CircuitPython does not spin for a second to offer its safe mode.
  onRead(chip.peripherals[SLOTS.rp2040.chipReset], 8, () => HAD_PSM_RESTART);
  sleepThroughDelays(chip, core);
  core.PC = FLASH;
}

/** The second core never runs. A soft reset restarts it, and waits for its boot ROM's answer. */
function answerForCore1(chip) {
  const psm = chip.peripherals[SLOTS.rp2350.psm];
  let off = 0;
  onRead(psm, FRCE_OFF, () => off);
  psm.writeUint32 = (offset, value) => {
    if (offset !== FRCE_OFF) return;
    if (off & PROC1 && !(value & PROC1)) chip.sio.writeUint32(FIFO_WR, 0, 1);
    off = value;
  };
}

function startRp2350(chip) {
  answerForCore1(chip);
  chip.reset();
}

/** `run(nanoseconds)` lets time pass, and `usage()` gives the busy cycles and whether it sleeps. */
function makeChip(name, clockHz, fillFlash) {
  const chip = name === "rp2040" ? new RP2040() : new RP2350({ coreArch: "arm" });
  const quiet = () => {};
  chip.logger = { debug: quiet, info: quiet, warn: quiet, error: quiet };
  chip.clkSys = chip.clkPeri = clockHz;
  fillFlash(chip);
  mendDmaTimer(chip);
  onRead(chip.peripherals[SLOTS[name].rosc], SLOTS[name].randomBit, randomBit);

  const { clock } = chip;
  const core = chip.core[0];
  (name === "rp2040" ? startRp2040 : startRp2350)(chip, core);
  const step = stepper(chip, core);
  const cycleNs = 1e9 / clockHz;
  const state = { busy: 0, due: false };
  const deadline = clock.createAlarm(() => (state.due = true));

  function run(nanoseconds) {
    state.due = false;
    deadline.schedule(nanoseconds);
    while (!state.due) {
      if (core.waiting) {
        clock.tick(clock.nanosToNextAlarm);
      } else {
        const cycles = step();
        state.busy += cycles;
        clock.tick(cycles * cycleNs);
      }
    }
  }
  return { chip, run, usage: () => [state.busy, core.waiting] };
}

module.exports = { makeChip, onRead };
