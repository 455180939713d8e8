// The public Rust API, as lines, from rustdoc's JSON.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

import { syntaxOf, variantOf } from "./rust-syntax.mjs";

export const RUSTDOC = fileURLToPath(new URL("rustdoc-json", import.meta.url));
const CRATES = ["", "_core", "_postgres", "_mongodb", "_sqlite", "_axum", "_sync", "_cli"];
const INNER_MODULES = ["sharekit_core::storage"];
/** Traits that rustdoc lists, and that a program on stable Rust cannot name. */
const UNSTABLE_TRAITS = ["Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"];

/** Documents the workspace, with warnings denied. */
export function currentRust() {
  const cwd = fileURLToPath(new URL("../..", import.meta.url));
  const env = { ...process.env, RUSTDOC, RUSTDOCFLAGS: "-D warnings" };
  // With `--examples` the dependencies have the features of the tests, and so are clippy's.
  const doc = ["doc", "--workspace", "--no-deps", "--lib", "--examples"];
  execFileSync("cargo", doc, { cwd, env, stdio: "inherit" });
  const metadata = execFileSync("cargo", ["metadata", "--no-deps", "--format-version=1"], { cwd });
  const folder = join(JSON.parse(String(metadata)).target_directory, "doc");
  return CRATES.flatMap((name) => describeCrate(join(folder, `sharekit${name}.json`)));
}

/**
 * @param {string} file One crate's JSON.
 * @returns {string[]}
 */
export function describeCrate(file) {
  const crate = JSON.parse(readFileSync(file, "utf8"));
  const { type, path, bounds, signature, generic } = syntaxOf(crate);
  const items = (ids) => ids.map((id) => crate.index[id]).filter(Boolean);
  const isOpen = (item) => item.attrs.includes("non_exhaustive");

  /** Finds every path by which a program can name an item. */
  function* exports(module, prefix) {
    for (const item of items(module.inner.module.items)) {
      const reexport = item.inner.use;
      const target = reexport ? crate.index[reexport.id] : item;
      const at = `${prefix}::${reexport?.is_glob ? "*" : (reexport?.name ?? item.name)}`;
      if (INNER_MODULES.includes(at)) continue;
      if (target?.crate_id !== 0) yield [at, reexport.source];
      else if (target.inner.module) yield* exports(target, reexport?.is_glob ? prefix : at);
      else yield [at, target];
    }
  }

  function* describe(at, item) {
    const [kind, inner] = variantOf(item.inner);
    switch (kind) {
      case "function":
        yield `${at}: ${inner.header.is_async ? "async " : ""}fn${generic(inner.generics, signature(inner.sig))}`;
        if (inner.header.is_const) yield `${at} is const`;
        return;
      case "struct":
      case "enum":
        yield `${at}: ${kind}${generic(inner.generics)}`;
        yield* kind === "struct" ? fields(at, item) : variants(at, item);
        return yield* implementations(at, inner.impls);
      case "trait":
        return yield* trait(at, inner);
      case "type_alias":
      case "assoc_type":
        yield `${at}: type${generic(inner.generics, inner.type ? ` = ${type(inner.type)}` : `: ${bounds(inner.bounds)}`)}`;
        return;
      case "constant":
      case "assoc_const":
      case "static":
        return yield `${at}: ${kind} ${type(inner.type)}`;
      default:
        yield `${at}: ${kind}`;
    }
  }

  /** A program that builds or matches an exhaustive type names each of its parts. */
  function* exhaustive(at, parts) {
    yield `exhaustive ${at}`;
    for (const { name } of parts) yield `exhaustive ${at} requires ${name}`;
  }

  function* fields(at, item) {
    const [shape, inner] = variantOf(variantOf(item.inner)[1].kind);
    const ids = inner?.fields ?? inner ?? [];
    for (const field of items(ids)) yield `${at}.${field.name}: ${type(field.inner.struct_field)}`;
    if (isOpen(item) || inner?.has_stripped_fields || ids.includes(null)) return;
    yield* exhaustive(`${at}${inner ? (shape === "tuple" ? "(…)" : " {…}") : ""}`, items(ids));
  }

  function* variants(at, item) {
    const all = items(item.inner.enum.variants);
    for (const variant of all) {
      yield `${at}::${variant.name}: variant`;
      yield* fields(`${at}::${variant.name}`, variant);
    }
    if (!isOpen(item) && !item.inner.enum.has_stripped_variants) yield* exhaustive(at, all);
  }

  function* trait(at, inner) {
    yield `${at}: trait${generic(inner.generics, inner.bounds.length ? `: ${bounds(inner.bounds)}` : "")}`;
    if (inner.is_dyn_compatible) yield `${at} is dyn-compatible`;
    yield* implementations(at, inner.implementations);
    const isSealed = inner.bounds.some(({ trait_bound }) => isInner(trait_bound?.trait.id));
    if (!isSealed) yield `impl ${at}`;
    for (const member of items(inner.items)) {
      yield* describe(`${at}::${member.name}`, member);
      const { function: method, assoc_const: constant, assoc_type: associated } = member.inner;
      const isProvided = method?.has_body || constant?.value || associated?.type;
      if (!isSealed && !isProvided) yield `impl ${at} requires ${member.name}`;
    }
  }

  function* implementations(at, ids) {
    for (const {
      inner: { impl },
    } of items(ids)) {
      if (impl.blanket_impl || impl.is_negative || isInner(impl.trait?.id)) continue;
      const trait = impl.trait && path(impl.trait);
      if (UNSTABLE_TRAITS.includes(trait)) continue;
      const header = `impl${generic(impl.generics, ` ${trait ? `${trait} for ` : ""}${type(impl.for)}`)}`;
      if (trait) yield `${at}: ${header}`;
      // A trait fixes its methods' signatures.
      const members = items(impl.items).filter((member) => !trait || member.inner.assoc_type);
      const isPlain = !trait && !header.includes("<");
      for (const member of members) {
        for (const line of describe(`${at}::${member.name}`, member)) {
          yield isPlain ? line : `${line}, in ${header}`;
        }
      }
    }
  }

  /** Whether an item is this workspace's, and outside the promise. */
  function isInner(id) {
    if (id === undefined) return false;
    const { crate_id = 0, path: segments = [] } = crate.paths[id] ?? {};
    if (crate_id === 0) return !exported.has(id);
    return INNER_MODULES.some((module) => segments.join("::").startsWith(`${module}::`));
  }

  const root = crate.index[crate.root];
  const all = [...exports(root, root.name)];
  const exported = new Set(all.map(([, item]) => item.id));
  return all.flatMap(([at, item]) =>
    typeof item === "string" ? [`${at}: use ${item}`] : [...describe(at, item)],
  );
}
