// Loads a module of rp2350js from the folder on the command line. Its mends need the inner ones.
"use strict";
const path = require("node:path");

module.exports = (name) => require(path.resolve(process.argv[2], "dist", "cjs", name));
