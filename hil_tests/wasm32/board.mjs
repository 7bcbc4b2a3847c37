// Runs a script on WebAssembly MicroPython: node board.mjs RUNTIME.mjs FILES_FOLDER SCRIPT.py
// The script gets two device files, because file I/O needs no allocation and a JS call does.
// /dev/cable carries bytes. A write to /dev/turn sends the host its output and waits for input.
import fs from "node:fs";
import { pathToFileURL } from "node:url";

const [runtime, folder, script] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(runtime));
// A file `variant` in the folder names another build, such as micropython-ulab.wasm.
const variant = `${folder}/variant`;
const url = fs.existsSync(variant)
  ? runtime.replace("micropython.mjs", fs.readFileSync(variant, "utf8"))
  : undefined;
const python = await loadMicroPython({ url, stdout: console.error, heapsize: 4 << 20 });
const { FS } = python;

let input = Buffer.alloc(0);
let output = [];

function transfer(move, descriptor, buffer) {
  for (let done = 0; done < buffer.length; ) {
    try {
      const count = move(descriptor, buffer, done, buffer.length - done);
      if (count === 0) process.exit(0);
      done += count;
    } catch (error) {
      if (error.code === "EOF") process.exit(0);
      if (error.code !== "EAGAIN") throw error;
    }
  }
  return buffer;
}

function addDevice(path, minor, operations) {
  FS.registerDevice(FS.makedev(99, minor), operations);
  FS.mkdev(path, FS.makedev(99, minor));
}

addDevice("/dev/cable", 0, {
  read(_, memory, offset, length) {
    const taken = input.subarray(0, length);
    input = input.subarray(taken.length);
    memory.set(taken, offset);
    return taken.length;
  },
  write(_, memory, offset, length) {
    output.push(Buffer.from(memory.subarray(offset, offset + length)));
    return length;
  },
});

addDevice("/dev/turn", 1, {
  write(_, _memory, _offset, length) {
    const packet = Buffer.concat([Buffer.alloc(4), ...output]);
    packet.writeUInt32LE(packet.length - 4);
    output = [];
    transfer(fs.writeSync, 1, packet);
    const size = transfer(fs.readSync, 0, Buffer.alloc(4)).readUInt32LE();
    input = Buffer.concat([input, transfer(fs.readSync, 0, Buffer.alloc(size))]);
    return length;
  },
});

function copyIn(path) {
  for (const entry of fs.readdirSync(folder + path, { withFileTypes: true })) {
    const child = `${path}/${entry.name}`;
    if (entry.isDirectory()) {
      FS.mkdirTree(child);
      copyIn(child);
    } else {
      FS.writeFile(child, fs.readFileSync(folder + child));
    }
  }
}

copyIn("");
python.runPython(fs.readFileSync(script, "utf8"));
