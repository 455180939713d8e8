// Each comparison fails for a change that breaks programs, and passes one that doesn't.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";

import { describeCommand, printedHelp } from "./command-line.mjs";
import { breaks } from "./compare.mjs";
import { describeDocument, servedDocument } from "./openapi.mjs";
import { RUSTDOC, describeCrate } from "./rust.mjs";

/** `expected` matches a break that must be found. With none, there must be no break. */
function judge(found, expected, change) {
  if (expected) assert.match(found.join("\n"), expected, `${change} gave: ${found}`);
  else assert.deepEqual(found, [], String(change));
}

const SEALED = "mod seal { pub trait Seal {} } pub trait T: seal::Seal";
const RUST = [
  ["pub fn f() {}", "fn f() {}", /lost: .*f: fn\(\)/],
  ["pub fn f() {}", "#[doc(hidden)] pub fn f() {}", /lost: .*f: fn\(\)/],
  ["pub fn f(_: u32) {}", "pub fn f(_: u64) {}", /lost: .*fn\(u32\)/],
  ["pub fn f() -> Vec<u8> { vec![] }", "pub fn f() -> Vec<i8> { vec![] }", /lost: .*Vec<u8>/],
  ["pub fn f<T>(_: T) {}", "pub fn f<T: Send>(_: T) {}", /lost: .*fn<T>/],
  ["pub const fn f() {}", "pub fn f() {}", /lost: .*is const/],
  [
    "pub struct S; impl S { pub fn f(&self) {} }",
    "pub struct S; impl S { pub fn f(&mut self) {} }",
    /lost: .*&Self/,
  ],
  ["#[derive(Clone)] pub struct S;", "pub struct S;", /lost: .*Clone for S/],
  ["pub struct S(u8);", "pub struct S(std::rc::Rc<u8>);", /lost: .*Send for S/],
  ["pub struct S { pub a: u8 }", "pub struct S { pub a: u8, pub b: u8 }", /new: .*requires b/],
  ["pub struct S { pub a: u8 }", "pub struct S { pub a: u8, b: u8 }", /lost: exhaustive/],
  ["pub enum E { A }", "pub enum E { A, B }", /new: .*requires B/],
  ["pub enum E { A }", "#[non_exhaustive] pub enum E { A }", /lost: exhaustive/],
  ["pub enum E { A(u8) }", "pub enum E { A(u8, u8) }", /new: .*requires 1/],
  ["pub trait T {}", "pub trait T { fn f(&self); }", /new: .*requires f/],
  ["pub trait T { fn f(&self) {} }", "pub trait T { fn f(&self); }", /new: .*requires f/],
  ["pub trait T {}", "pub trait T: Send {}", /lost: .*T: trait/],
  ["pub trait T {}", "pub trait T { fn f<A>(&self) {} }", /lost: .*dyn-compatible/],
  ["pub use std::rc::Rc;", "", /lost: .*use std::rc::Rc/],
  ["pub fn f(a: u8) {}", "pub const fn f(b: u8) {} pub trait New { fn f(); }"],
  [
    "pub struct S; pub fn f(_: S) {}",
    "mod inner { pub struct S; } pub use inner::S; pub fn f(_: S) {}",
  ],
  ["pub struct S { pub a: u8, z: u8 }", "pub struct S { pub a: u8, pub b: u8, z: u8 }"],
  ["#[non_exhaustive] pub enum E { A }", "#[non_exhaustive] pub enum E { A, B }"],
  ["pub trait T { fn f(&self); }", "pub trait T { fn f(&self) {} fn g(&self) {} }"],
  [`${SEALED} {}`, `${SEALED} { fn f(&self); }`],
];

test("the Rust API", (t) => {
  const cwd = mkdtempSync(join(tmpdir(), "sharekit-"));
  t.after(() => rmSync(cwd, { recursive: true }));
  const [before, after] = [0, 1].map((side) => {
    const modules = RUST.map((change, index) => `pub mod case${index} { ${change[side]} }`);
    writeFileSync(join(cwd, "cases.rs"), modules.join("\n"));
    execFileSync(RUSTDOC, ["cases.rs", "--edition=2024", "--out-dir=."], { cwd });
    return describeCrate(join(cwd, "cases.json"));
  });
  for (const [index, [, change, expected]] of RUST.entries()) {
    const found = breaks(before, after).filter((line) => line.includes(`::case${index}::`));
    judge(found, expected, change);
  }
});

test("the command line", () => {
  const helps = {};
  const helpOf = (words) => (helps[words] ??= printedHelp(words));
  const before = [...describeCommand(helpOf)];
  for (const [from, to, expected] of [
    [/^ {2}sweep .*\n/m, "", /lost: sharekit sweep$/m],
    ["--dry-run", "--pretend", /lost: sharekit import --dry-run/],
    ["--dry-run", "--dry-run <HOW>", /lost: sharekit import --dry-run/],
    ["SHAREKIT_LISTEN", "SHAREKIT_BIND", /lost: .* reads SHAREKIT_LISTEN/],
    ["[default: 50]", "[default: 20]", /lost: .* defaults to 50/],
    ["display-names, ", "", /lost: .* takes display-names/],
    ["sweep [OPTIONS] [TYPE]", "sweep [OPTIONS] <TYPE>", /new: sharekit sweep requires <TYPE>/],
    ["export [OPTIONS]", "export [OPTIONS] --to <FILE>", /new: sharekit export requires --to/],
    ["\nOptions:\n", "\nOptions:\n      --new <NEW>  Something more\n"],
    ["token [OPTIONS] --user <USER>", "token [OPTIONS]"],
  ]) {
    const after = [...describeCommand((words) => helpOf(words).replace(from, to))];
    judge(breaks(before, after), expected, `${from} to ${to}`);
  }
});

test("the OpenAPI document", async () => {
  const document = await servedDocument();
  const before = [...describeDocument(document)];
  const text = { type: "string" };
  const query = (required) => ({ name: "x", in: "query", required, schema: text });
  for (const [change, expected] of [
    [({ route }) => delete route.patch, /lost: PATCH \/doc\/\{id\}$/m],
    [({ route }) => delete route.get.responses[200].headers, /lost: .* header ETag/],
    [({ route }) => (route.delete.parameters.length = 1), /lost: .* query recursive/],
    [({ route }) => route.get.parameters.push(query(true)), /new: .* requires query x/],
    [({ route }) => (route.get.security = [{ bearer: [] }]), /lost: .* admits a visitor/],
    [({ WantedLink }) => WantedLink.required.push("x"), /new: request WantedLink requires x/],
    [
      ({ WantedLink }) => (WantedLink.properties.role.type = "integer"),
      /lost: .*role takes string/,
    ],
    [({ WantedLink }) => (WantedLink.properties.role.enum = ["a"]), /lost: .*role takes string/],
    [({ WantedLink }) => (WantedLink.properties.role.maxLength = 3), /new: .* maxLength 3/],
    [({ Item }) => delete Item.properties.owner, /lost: response Item.owner/],
    [({ Item }) => (Item.required = []), /lost: response Item.id is always there/],
    [({ Item }) => (Item.properties.id.type = ["string", "null"]), /new: .* handling null/],
    [({ route }) => route.get.parameters.push(query(false))],
    [({ route }) => (route.post = { ...route.put, parameters: [query(true)] })],
    [({ WantedLink }) => (WantedLink.properties.x = { type: "object", required: ["y"] })],
    [({ WantedLink }) => (WantedLink.required = [])],
    [({ Item }) => Item.required.push("x") && (Item.properties.x = text)],
  ]) {
    const changed = structuredClone(document);
    change({ route: changed.paths["/doc/{id}"], ...changed.components.schemas });
    judge(breaks(before, [...describeDocument(changed)]), expected, change);
  }
});

test("a command's choice of flags may widen, but not narrow or change", () => {
  const move = (flags) => ["sharekit move", `sharekit move requires <${flags}>`];
  const found = (flags) => breaks(move("--parent|--top"), move(flags)).length;
  assert.deepEqual(["--parent|--top|--set", "--parent|--set", "--parent"].map(found), [0, 1, 1]);
});
