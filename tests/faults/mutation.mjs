// Seeded, damaged copies of valid input.

import { createHash } from "node:crypto";

const VALUES = [
  ...[null, true, 0, -1, 2, 1.5, 1e308, 2 ** 63, [], [[]], {}, { $date: 1 }, { "a.b": 1 }],
  ...[
    "",
    " ",
    "\0",
    "\ud800",
    "a\nb",
    "$x",
    ":all",
    ":fallback",
    "g1",
    "u1",
    "é".repeat(200),
    "Doc|",
  ],
  ...[
    "0000-01-01T00:00:00Z",
    "9999-12-31T23:59:60Z",
    "+262142-01-01T00:00:00Z",
    "9223372036854775807",
  ],
];
const BYTES = [
  "",
  "\n",
  "\r",
  "\0",
  '"',
  "\\",
  "{",
  "]",
  ",",
  "\xff",
  "\xef\xbb\xbf",
  "[".repeat(5000),
];

/** A text with one fault. */
export function misspelt(seed, text) {
  const { below, among } = generator(seed);
  const at = below(text.length + 1);
  return (
    text.slice(0, at) +
    among([...BYTES.slice(0, -1), ..."09af-.é", "9".repeat(20)]) +
    text.slice(at + below(3))
  );
}

function generator(seed) {
  let count = 0;
  const below = (limit) =>
    createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() % limit;
  return { below, among: (choices) => choices[below(choices.length)] };
}

/** Each place in a value, as its container and its key. */
function places(value) {
  if (typeof value !== "object" || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key], ...places(value[key])]);
}

/** The bytes that `write` makes of a value, with one fault in the value or in the bytes. */
export function mutant(seed, valid, write = JSON.stringify) {
  const { below, among } = generator(seed);
  const value = structuredClone(valid);
  const [container, key] = among(places(value));
  const way = below(8);
  if (way === 0) delete container[key];
  else if (way === 1) container[among(VALUES)] = container[key];
  else if (way > 3) container[key] = among(VALUES);
  const bytes = Buffer.from(write(value));
  if (way !== 2 && way !== 3) return bytes;
  const at = below(bytes.length);
  return Buffer.concat([
    bytes.subarray(0, at),
    Buffer.from(among(BYTES), "latin1"),
    bytes.subarray(at + below(3)),
  ]);
}
