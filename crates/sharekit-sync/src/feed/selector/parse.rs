use std::cmp::Ordering::{Equal, Greater, Less};

use regex::{Error::CompiledTooBig, RegexBuilder};
use serde::Deserialize;
use serde_json::Value;
use sharekit_core::Result;

use super::{Selector, Steps, Test, compare};
use crate::{error::invalid, limits::at_most};

const CONDITIONS: usize = 1_000;
const PATH_BYTES: usize = 1_000;
const PATTERNS: usize = 10;
const PATTERN_BYTES: usize = 1_000;
/// A pattern that compiles to this little takes a step for each byte of a text.
const SMALL_PROGRAM_BYTES: usize = 4 * 1024;
const PROGRAM_BYTES: usize = 1024 * 1024;
const PATTERN_CACHE_BYTES: usize = 64 * 1024;

#[derive(Default)]
struct Parser {
    conditions: usize,
    patterns: usize,
    pattern_bytes: usize,
    program_bytes: usize,
}

/// What the enclosing parts of a selector say about a condition.
#[derive(Clone, Default)]
struct Context {
    path: Vec<String>,
    is_negated: bool,
    /// Whether there is a value to test: a field's, or an item of a list.
    has_subject: bool,
}

impl Selector {
    pub fn parse(mut selector: Value) -> Result<Self> {
        selector.sort_all_objects();
        Parser::default().conditions(&selector, &Context::default())
    }
}

impl Context {
    fn join(&self, needs_all: bool, parts: Vec<Selector>) -> Selector {
        // As in CouchDB, an empty list asks for nothing.
        if needs_all != self.is_negated || parts.is_empty() {
            Selector::All(parts)
        } else {
            Selector::Any(parts)
        }
    }

    fn negated(&self) -> Self {
        Self { is_negated: !self.is_negated, ..self.clone() }
    }

    /// Dots part the steps of a field's name, unless a backslash comes first.
    fn field(&self, name: &str) -> Result<Self> {
        let bytes = self.path.iter().map(|step| step.len() + 1).sum::<usize>() + name.len();
        at_most(PATH_BYTES, bytes, "bytes in a selector's field name")?;
        let (mut path, mut goes_on) = (self.path.clone(), false);
        for piece in
            name.strip_prefix("\\$").map_or(name.into(), |rest| format!("${rest}")).split('.')
        {
            let text = piece.strip_suffix('\\').unwrap_or(piece);
            match path.last_mut().filter(|_| goes_on) {
                Some(step) => step.extend([".", text]),
                None => path.push(text.into()),
            }
            goes_on = piece.ends_with('\\');
        }
        Ok(Self { path, is_negated: self.is_negated, has_subject: true })
    }
}

impl Parser {
    fn conditions(&mut self, selector: &Value, context: &Context) -> Result<Selector> {
        let fields = selector.as_object().ok_or_else(|| invalid("a selector is a JSON object"))?;
        let mut parts = Vec::new();
        for (name, value) in fields {
            parts.push(match value {
                _ if name.starts_with('$') => self.operator(name, value, context)?,
                Value::Object(inner) if !inner.is_empty() => {
                    self.conditions(value, &context.field(name)?)?
                }
                _ => self.operator("$eq", value, &context.field(name)?)?,
            });
        }
        Ok(context.join(true, parts))
    }

    fn operator(&mut self, name: &str, argument: &Value, context: &Context) -> Result<Selector> {
        self.conditions += 1;
        at_most(CONDITIONS, self.conditions, "conditions in a selector")?;
        let (context, needs_all) = match name {
            "$not" => return self.conditions(argument, &context.negated()),
            "$and" => (context, true),
            "$or" => (context, false),
            "$nor" => (&context.negated(), false),
            _ => {
                let (test, is_opposite) = self.test(name, argument)?;
                if !context.has_subject {
                    return Err(invalid(format!("the selector's `{name}` needs a field")));
                }
                let (path, is_negated) = (context.path.clone(), context.is_negated != is_opposite);
                return Ok(Selector::Field { path, test, is_negated });
            }
        };
        let parts = argument.as_array().ok_or_else(|| invalid(format!("`{name}` takes a list")))?;
        let parts = parts.iter().map(|part| self.conditions(part, context));
        Ok(context.join(needs_all, parts.collect::<Result<_>>()?))
    }

    /// The test, and whether the operator asks for its opposite.
    fn test(&mut self, name: &str, argument: &Value) -> Result<(Test, bool)> {
        let item = Context { has_subject: true, ..Context::default() };
        let test = match name {
            "$exists" => return Ok((Test::Exists, !read::<bool>(name, argument)?)),
            "$eq" | "$ne" => Test::Compares(Equal, argument.clone()),
            "$lt" | "$gte" => Test::Compares(Less, argument.clone()),
            "$gt" | "$lte" => Test::Compares(Greater, argument.clone()),
            "$in" | "$nin" => {
                let (mut list, steps) = (read::<Vec<_>>(name, argument)?, Steps::up_to(usize::MAX));
                list.sort_unstable_by(|one, other| compare(one, other, &steps));
                Test::In(list)
            }
            "$all" => Test::HasAll(read(name, argument)?),
            "$type" => Test::Type(read(name, argument)?),
            "$size" => Test::Size(read(name, argument)?),
            "$mod" => read(name, argument).map(|(divisor, rest)| Test::Remainder(divisor, rest))?,
            "$beginsWith" => Test::BeginsWith(read(name, argument)?),
            "$regex" => self.pattern(read(name, argument)?)?,
            "$elemMatch" => Test::AnyItem(self.conditions(argument, &item)?.into()),
            "$allMatch" => Test::EveryItem(self.conditions(argument, &item)?.into()),
            "$keyMapMatch" => Test::AnyKey(self.conditions(argument, &item)?.into()),
            _ => return Err(invalid(format!("a selector has no operator `{name:.40}`"))),
        };
        Ok((test, matches!(name, "$ne" | "$gte" | "$lte" | "$nin")))
    }

    /// A match can take as long as the program times the text. The smallest limit that the pattern
    /// compiles in tells the program's size.
    fn pattern(&mut self, pattern: &str) -> Result<Test> {
        self.patterns += 1;
        at_most(PATTERNS, self.patterns, "patterns in a selector")?;
        self.pattern_bytes += pattern.len();
        at_most(PATTERN_BYTES, self.pattern_bytes, "bytes in a selector's patterns")?;
        let (mut builder, mut size) = (RegexBuilder::new(pattern), SMALL_PROGRAM_BYTES);
        let built = loop {
            match builder.dfa_size_limit(PATTERN_CACHE_BYTES).size_limit(size).build() {
                Err(CompiledTooBig(_)) if size < PROGRAM_BYTES => size *= 4,
                built => break built,
            }
        };
        let built = built.map_err(|error| {
            let message = error.to_string();
            invalid(format!("`$regex` is unusable: {:.200}", message.lines().last().unwrap_or("")))
        })?;
        self.program_bytes += size;
        at_most(2 * PROGRAM_BYTES, self.program_bytes, "bytes in a selector's compiled patterns")?;
        Ok(Test::Regex(built, size / SMALL_PROGRAM_BYTES))
    }
}

fn read<'a, T: Deserialize<'a>>(operator: &str, argument: &'a Value) -> Result<T> {
    T::deserialize(argument)
        .map_err(|error| invalid(format!("`{operator}` is malformed: {:.200}", error.to_string())))
}
