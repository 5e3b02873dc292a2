// Parses each file named on standard input with npm's edifact, and answers with the seconds and the segments.
const fs = require("fs");
const Parser = require("edifact/parser.js");

require("readline").createInterface({ input: process.stdin }).on("line", (path) => {
  const text = fs.readFileSync(path, "latin1");
  const start = process.hrtime.bigint();
  const parser = new Parser();
  const segments = [];
  let elements, components;
  parser.onopensegment = (name) => segments.push({ name, elements: (elements = []) });
  parser.onelement = () => elements.push((components = []));
  parser.oncomponent = (value) => components.push(value);
  parser.encoding("UNOC");
  parser.write(text);
  parser.end();
  console.log(Number(process.hrtime.bigint() - start) / 1e9, segments.length);
});
