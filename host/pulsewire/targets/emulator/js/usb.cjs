// The computer's end of the cable. It opens every serial port: "console" is the first, and "data"
// the one at `dataIndex`. rp2350js's own host knows one port, and can neither stall nor suspend.
"use strict";
const { onRead } = require("./chip.cjs");
const packets = require("./library.cjs")("usb/setup.js");

const [CONFIGURATION, INTERFACE, ENDPOINT] = [2, 4, 5];
const [CDC_CONTROL, CDC_DATA] = [2, 10];
const HEADER_BYTES = 9;
const [SOF_RD, SIE_STATUS] = [0x48, 0x50];
const IN_BUFFER_CONTROL = 0x80;
const AVAILABLE = 1 << 10;
const [SUSPENDED, RESUMED] = [1 << 4, 1 << 11];

const raiseDtr = (index) => Uint8Array.of(0x21, 0x22, 3, 0, index, 0, 0, 0);

function serialPorts(descriptors) {
  const ports = [];
  let kind = 0;
  for (let at = 0; at < descriptors.length; at += descriptors[at]) {
    const [, type, number, , , interfaceClass] = descriptors.slice(at, at + 6);
    if (type === INTERFACE) kind = interfaceClass;
    if (type === INTERFACE && kind === CDC_CONTROL) {
      ports.push({ control: number, received: [], unsent: Buffer.alloc(0), requested: 0 });
    } else if (type === ENDPOINT && kind === CDC_DATA) {
      ports.at(-1)[number & 0x80 ? "in" : "out"] = number & 15;
    }
  }
  return ports;
}

class UsbHost {
  connected = false;
  #ports = [];
  #steps = null;
  #reading = true;
  #suspended = false;
  #lastFrame = 0;
  #unacknowledged = new Set();

  constructor({ usbCtrl: usb, usbDPRAMView: memory, clock }, dataIndex) {
    this.dataIndex = dataIndex;
    this.usb = usb;
    this.memory = memory;
    this.frame = () => (this.#suspended ? this.#lastFrame : Math.floor(clock.nanos / 1e6) & 0x7ff);
    onRead(usb, SOF_RD, this.frame);
    const write = usb.writeUint32.bind(usb);
    usb.writeUint32 = (offset, value) => {
      if (offset === SIE_STATUS) usb.sieStatus &= ~(usb.rawWriteValue & SUSPENDED);
      write(offset, value);
    };
    usb.onUSBEnabled = () => usb.resetDevice();
    usb.onResetReceived = () => (this.#steps = this.#enumerate()).next();
    usb.onEndpointWrite = (endpoint, bytes) => {
      if (endpoint === 0) this.#steps.next(bytes);
      else this.#ports.find((port) => port.in === endpoint)?.received.push(...bytes);
    };
    usb.onEndpointRead = (endpoint, size) => {
      const port = this.#ports.find((each) => each.out === endpoint);
      if (port) port.requested = size;
      this.#flow();
    };
    this.acknowledge = usb.indicateBufferReady.bind(usb);
    usb.indicateBufferReady = (endpoint, out) => {
      if (out || !this.#stalls(endpoint)) this.acknowledge(endpoint, out);
      else this.#hold(endpoint, true);
    };
  }

  send(name, bytes) {
    const port = this.#port(name);
    if (port) port.unsent = Buffer.concat([port.unsent, bytes]);
    this.#flow();
  }

  /** What has come since the last call, in hexadecimal. */
  take(name) {
    return Buffer.from(this.#port(name)?.received.splice(0) ?? []).toString("hex");
  }

  setReading(reading) {
    this.#reading = reading;
    this.#flow();
  }

  setSuspended(suspended) {
    if (suspended === this.#suspended) return;
    this.#lastFrame = this.frame();
    this.#suspended = suspended;
    this.usb.sieStatus |= suspended ? SUSPENDED : RESUMED;
    this.usb.sieStatusUpdated();
    this.#flow();
  }

  replug() {
    this.connected = this.#suspended = false;
    this.#ports = [];
    this.#unacknowledged.clear();
    this.usb.resetDevice();
  }

  /** Show in an endpoint's buffer control whether its packet still waits for the host. */
  #hold(endpoint, held) {
    const at = IN_BUFFER_CONTROL + 8 * endpoint;
    const control = this.memory.getUint16(at, true);
    this.memory.setUint16(at, held ? control | AVAILABLE : control & ~AVAILABLE, true);
    this.#unacknowledged[held ? "add" : "delete"](endpoint);
  }

  #port(name) {
    return this.#ports[name === "data" ? this.dataIndex : 0];
  }

  #stalls(endpoint) {
    return this.#suspended || (!this.#reading && endpoint === this.#port("data")?.in);
  }

  #flow() {
    for (const endpoint of this.#unacknowledged) {
      if (this.#stalls(endpoint)) continue;
      this.#hold(endpoint, false);
      this.acknowledge(endpoint, false);
    }
    for (const port of this.#ports) {
      if (this.#suspended || !port.requested || !port.unsent.length) continue;
      this.usb.endpointReadDone(port.out, port.unsent.subarray(0, port.requested));
      port.unsent = port.unsent.subarray(port.requested);
      port.requested = 0;
    }
  }

  /** Each `yield` waits for a packet from the control endpoint. */
  *#request(setup, size = 0) {
    this.usb.sendSetupPacket(setup);
    const answer = [];
    do answer.push(...(yield));
    while (answer.length < size);
    return answer;
  }

  *#enumerate() {
    const describe = (size) => this.#request(packets.getDescriptorPacket(CONFIGURATION, size), size);
    yield* this.#request(packets.setDeviceAddressPacket(1));
    const header = yield* describe(HEADER_BYTES);
    this.#ports = serialPorts(yield* describe(header[2] | (header[3] << 8)));
    yield* this.#request(packets.setDeviceConfigurationPacket(1));
    for (const port of this.#ports) yield* this.#request(raiseDtr(port.control));
    this.connected = true;
  }
}

module.exports = { UsbHost };
