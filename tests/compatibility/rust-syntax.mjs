// Writes the types of rustdoc's JSON as Rust does. Names of parameters are left out, and so are the
// modules in a path, since a program depends on neither.

/**
 * rustdoc writes a Rust enum as a variant's name, or as an object with that one key.
 * @param {any} value
 * @returns {[string, any]}
 */
export const variantOf = (value) =>
  typeof value === "string" ? [value, undefined] : Object.entries(value)[0];

/** @type {(before: string, parts: string[], after?: string, separator?: string) => string} */
const listed = (before, parts, after = "", separator = ", ") =>
  parts.length > 0 ? before + parts.join(separator) + after : "";

/** @param {any} crate One crate's JSON. */
export function syntaxOf(crate) {
  /** @type {(cases: Record<string, (inner: any) => string>) => (value: any) => string} */
  const match = (cases) => (value) => {
    const [name, inner] = variantOf(value);
    if (!cases[name]) throw new Error(`rustdoc's JSON has a \`${name}\`, which is not read here`);
    return cases[name](inner);
  };

  const type = match({
    resolved_path: (inner) => path(inner),
    generic: String,
    primitive: String,
    tuple: (parts) => `(${parts.map(type).join(", ")})`,
    slice: (element) => `[${type(element)}]`,
    array: (array) => `[${type(array.type)}; ${array.len}]`,
    borrowed_ref: (to) =>
      `&${to.lifetime ? `${to.lifetime} ` : ""}${to.is_mutable ? "mut " : ""}${type(to.type)}`,
    impl_trait: (all) => `impl ${bounds(all)}`,
    dyn_trait: ({ traits, lifetime }) =>
      `dyn ${[...traits.map(bareTrait), lifetime].filter(Boolean).join(" + ")}`,
    function_pointer: ({ sig }) => `fn${signature(sig)}`,
    qualified_path: ({ self_type, name }) => `${type(self_type)}::${name}`,
  });
  const bound = match({
    trait_bound: (inner) => (inner.modifier === "maybe" ? "?" : "") + bareTrait(inner),
    outlives: String,
    use: (captured) => `use<${captured.map((one) => variantOf(one)[1]).join(", ")}>`,
  });
  const argument = match({ lifetime: String, type, const: ({ expr }) => expr });
  const binding = match({
    equality: (term) => ` = ${type(term.type)}`,
    constraint: (all) => `: ${bounds(all)}`,
  });
  const arguments_ = match({
    angle_bracketed: ({ args, constraints }) => {
      const bound = constraints.map((one) => one.name + binding(one.binding));
      return listed("<", [...args.map(argument), ...bound], ">");
    },
    parenthesized: ({ inputs, output }) => `(${inputs.map(type).join(", ")})${returns(output)}`,
  });
  const parameterKind = match({
    lifetime: ({ outlives }) => listed(": ", outlives, "", " + "),
    type: (inner) =>
      listed(": ", inner.bounds.map(bound), "", " + ") +
      (inner.default ? ` = ${type(inner.default)}` : ""),
    const: (inner) => `: const ${type(inner.type)}`,
  });
  const predicate = match({
    bound_predicate: (inner) => `${type(inner.type)}: ${bounds(inner.bounds)}`,
    lifetime_predicate: ({ lifetime, outlives }) => `${lifetime}: ${outlives.join(" + ")}`,
  });

  const bounds = (all) => all.map(bound).join(" + ");
  const bareTrait = (inner) =>
    listed("for<", inner.generic_params.map(parameter), "> ") + path(inner.trait);
  const parameter = ({ name, kind }) => name + parameterKind(kind);
  const returns = (output) => (output ? ` -> ${type(output)}` : "");
  const input = ([name, of]) => (name === "self" ? "self: " : "") + type(of);
  const signature = (sig) => `(${sig.inputs.map(input).join(", ")})${returns(sig.output)}`;

  /** The standard library's items and this crate's go by their names alone. */
  function path({ id, path: written, args }) {
    const segments = crate.paths[id]?.path ?? [written.split("::").at(-1)];
    const isBare = ["core", "alloc", "std", crate.index[crate.root].name].includes(segments[0]);
    const owner = isBare || segments.length === 1 ? "" : `${segments[0]}::`;
    return owner + segments.at(-1) + (args ? arguments_(args) : "");
  }

  /** Puts a declaration's parameters before `middle`, and its `where` clause after. */
  function generic({ params, where_predicates }, middle = "") {
    const named = params.filter(({ kind }) => !kind.type?.is_synthetic).map(parameter);
    return listed("<", named, ">") + middle + listed(" where ", where_predicates.map(predicate));
  }

  return { type, path, bounds, signature, generic };
}
