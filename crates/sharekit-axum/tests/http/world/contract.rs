//! Holds responses to the OpenAPI document. It is stricter than JSON Schema: a field that the
//! document leaves out is a fault too.

use serde_json::{Map, Value, json};

use super::Reply;

pub struct Contract(Value);

impl Contract {
    pub fn new(document: &utoipa::openapi::OpenApi) -> Self {
        Self(json!(document))
    }

    /// Each operation, as `METHOD /path/{id}`.
    pub fn operations(&self) -> Vec<String> {
        let paths = fields(&self.0["paths"]);
        let named = |method: &String, path| format!("{} {path}", method.to_uppercase());
        paths
            .flat_map(|(path, item)| fields(item).map(move |(verb, _)| named(verb, path)))
            .collect()
    }

    pub fn check(&self, method: &str, path: &str, reply: &Reply) {
        let fits = |template: &str| {
            let mut pairs = template.split('/').zip(path.split('/'));
            template.matches('/').count() == path.matches('/').count()
                && pairs.all(|(wanted, given)| wanted == given || wanted.starts_with('{'))
        };
        let items = fields(&self.0["paths"]).filter(|(template, _)| fits(template));
        let item = items.min_by_key(|(template, _)| template.matches('{').count());
        let Some(operation) = item.and_then(|(_, item)| item.get(method.to_lowercase())) else {
            return assert!(
                [404, 405].contains(&reply.status),
                "{} is undocumented",
                reply.request
            );
        };
        let statuses = [reply.status.to_string(), format!("{}XX", reply.status / 100)];
        let response = statuses.iter().find_map(|status| operation["responses"].get(status));
        let response = response.unwrap_or_else(|| panic!("an undocumented status: {reply:?}"));
        if reply.body.is_null() {
            return assert!(response.get("content").is_none(), "no body: {reply:?}");
        }
        let schema = &response["content"][reply.header("content-type")]["schema"];
        assert!(schema.is_object(), "an undocumented body: {reply:?}");
        if let Err(fault) = self.validate(schema, &reply.body) {
            panic!("{} differs from the document: {fault}\n{}", reply.request, reply.body);
        }
    }

    /// The schema with its reference followed, and the parts of an `allOf` joined.
    fn resolve(&self, schema: &Value) -> Value {
        if let Some(reference) = schema["$ref"].as_str() {
            return self.resolve(self.0.pointer(&reference[1..]).expect(reference));
        }
        let Some(parts) = schema["allOf"].as_array() else { return schema.clone() };
        let (mut properties, mut required) = (Map::new(), Vec::new());
        for part in parts.iter().map(|part| self.resolve(part)) {
            properties.extend(part["properties"].as_object().cloned().unwrap_or_default());
            required.extend(elements(&part["required"]).cloned());
        }
        json!({"type": "object", "properties": properties, "required": required})
    }

    fn validate(&self, schema: &Value, value: &Value) -> Result<(), String> {
        let schema = self.resolve(schema);
        if schema.get("oneOf").is_some() {
            let faults = elements(&schema["oneOf"]).map(|one| self.validate(one, value).err());
            return faults.collect::<Option<Vec<_>>>().map_or(Ok(()), |all| Err(all.join("; ")));
        }
        let Some(types) = schema.get("type") else { return Ok(()) };
        let is = |name: &Value| match value {
            Value::Null => name == "null",
            Value::Bool(_) => name == "boolean",
            Value::Number(number) => name == "number" || (name == "integer" && !number.is_f64()),
            Value::String(_) => name == "string",
            Value::Array(_) => name == "array",
            Value::Object(_) => name == "object",
        };
        if !is(types) && !elements(types).any(is) {
            return Err(format!("{value} is not {types}"));
        }
        elements(value).try_for_each(|item| self.validate(&schema["items"], item))?;
        let absent = |name: &&Value| value.get(name.as_str().unwrap()).is_none();
        if let Some(name) = elements(&schema["required"]).find(absent).filter(|_| value.is_object())
        {
            return Err(format!("{name} is missing"));
        }
        fields(value).try_for_each(|(name, field)| {
            match schema["properties"].get(name).or(schema.get("additionalProperties")) {
                Some(known) => {
                    self.validate(known, field).map_err(|fault| format!("{name}: {fault}"))
                }
                None if schema.get("properties").is_none() => Ok(()),
                None => Err(format!("`{name}` is undocumented")),
            }
        })
    }
}

fn fields(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn elements(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}
