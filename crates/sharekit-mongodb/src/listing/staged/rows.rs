//! From the page's entries to its documents, with their ancestors and their owners' names.
//!
//! Each comes as a document of its own, so that together they can be larger than one may be.

use std::collections::HashMap;

use mongodb::bson::{Bson, Document, RawDocument, bson, doc, raw};
use sharekit_core::Result;

use super::stages::{Stages, is_listed, state};
use crate::{
    document::{Stored, entries, malformed, owner, state as own, timestamp},
    error,
    listing::{
        expression::has_type,
        glance::Glance,
        judge::{Candidate, Found, users_names},
        page::Request,
        plan::Plan,
    },
    schema::MEMBERS,
    session::MongoSession,
};

/// One document of the reply.
enum Piece {
    /// The entries in order, the owners and the server's time.
    Head(Document),
    Row(Stored, bool),
    Ancestor(Document),
    Nothing,
}

/// Those of a row's ancestors that it takes to judge the row.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ancestors {
    None,
    /// As far as the last one that is in these lists of the state.
    UpTo(&'static [&'static str]),
    All,
}

impl Ancestors {
    /// The expression for their keys.
    fn keys(self) -> Bson {
        match self {
            Self::None => bson!([]),
            Self::UpTo(lists) => {
                let lists = lists.iter().map(|list| state(&format!("{list}._id")));
                let is_folder =
                    is_listed("$$this", doc! { "$concatArrays": Vec::from_iter(lists) });
                let step = doc! { "$cond": [
                    { "$or": [{ "$ne": ["$$value", []] }, is_folder] },
                    { "$concatArrays": ["$$value", ["$$this"]] },
                    [],
                ] };
                let downwards = doc! { "$reverseArray": own::listed_ancestors() };
                bson!({ "$reduce": { "input": downwards, "initialValue": [], "in": step } })
            }
            Self::All => own::keys_above().into(),
        }
    }
}

impl Stages<'_> {
    /// The whole pipeline.
    pub fn into_rows(mut self, to_judge: Ancestors) -> Vec<Document> {
        let (Request { table, query, order, .. }, entries) = (self.request, self.entries());
        self.when("page", true, |stages| {
            stages.give_first_of(entries, query.limit);
            stages.list.push(doc! { "$project": { "key": order.key_expression() } });
        });

        let ancestors =
            if query.with_access && table.kind.has_parent() { Ancestors::All } else { to_judge };
        let mut named = doc! { "_id": 0, "keys": ancestors.keys() };
        if query.with_access {
            let user = format!("${}", owner::path(table.kind.layout()));
            named.insert("owner", doc! { "$cond": [has_type(&user, "string"), user, "$$REMOVE"] });
        }
        if query.with_access || ancestors != Ancestors::None {
            self.join("named", ("_id", "page._id"), vec![doc! { "$project": named }]);
        }
        if query.with_access {
            self.list.push(doc! { "$lookup": {
                "from": MEMBERS, "localField": "named.owner", "foreignField": "_id", "as": "owners",
                "pipeline": [{ "$project": { "kind": 1, "name": 1 } }],
            } });
        }

        let head = doc! { "head": { "page": "$page", "owners": "$owners", "now": "$$NOW" } };
        let rows = doc! { "isRow": true, "wanted": { "keys": "$page._id" } };
        let above =
            (ancestors != Ancestors::None).then(|| doc! { "isRow": false, "wanted": "$named" });
        self.each(Vec::from_iter([head, rows].into_iter().chain(above)));
        let access = table.access_fields().into_iter();
        let access =
            Document::from_iter(access.map(|(name, _)| (name.clone(), format!("${name}").into())));
        let found = doc! { "$replaceWith": { "$cond": [state("isRow"), "$$ROOT", access] } };
        self.join("found", ("_id", "wanted.keys"), vec![found]);
        self.list
            .push(doc! { "$unwind": { "path": "$found", "preserveNullAndEmptyArrays": true } });
        self.list.push(doc! { "$unset": "wanted" });
        self.list
    }
}

impl MongoSession<'_> {
    pub(in crate::listing) async fn read_staged(
        &mut self,
        request: Request<'_>,
        plan: &Plan<'_>,
    ) -> Result<Found> {
        let Request { table, query, .. } = request;
        let glance = Glance::new(table, query);
        let read = |raw: &RawDocument| Piece::read(&glance, raw);
        let pieces = self.query_with(table.name(), super::pipeline(request, plan)?, read).await?;

        let mut found = Found { has_clock: true, ..Found::default() };
        let mut pieces = pieces.into_iter();
        let Some(Piece::Head(head)) = pieces.next() else { return Err(error::unreadable("page")) };
        let now = head.get("now").and_then(timestamp).ok_or_else(|| error::unreadable("clock"))?;
        let mut rows = HashMap::new();
        for piece in pieces {
            match piece {
                Piece::Row(stored, is_granted) => {
                    rows.insert(stored.id.clone(), (Stored { now, ..stored }, is_granted));
                }
                Piece::Ancestor(fields) => {
                    if let Some(id) = fields.get("_id").and_then(|id| table.key.decode(id)) {
                        found.lineage.add(table.kind, &Stored { id, fields, now });
                    }
                }
                Piece::Head(_) | Piece::Nothing => {}
            }
        }

        let names: HashMap<_, _> = users_names(head.get("owners")).collect();
        let mut candidate = |entry: &Document| {
            let (stored, is_granted) = rows.remove(&table.key.decode(entry.get("_id")?)?)?;
            let owner = owner::read(table.kind.layout(), &stored.fields);
            let owner_name =
                owner.and_then(|owner| names.get(owner.as_str())).map(|&name| name.into());
            let key = entry.get("key").cloned().unwrap_or(Bson::Null);
            Some(Candidate { key, stored, is_granted, owner_name })
        };
        found.is_whole = entries(head.get("page")).count() < query.limit;
        found.candidates.extend(entries(head.get("page")).filter_map(&mut candidate));
        Ok(found)
    }
}

impl Piece {
    fn read(glance: &Glance<'_>, piece: &RawDocument) -> raw::Result<Self> {
        let part = |name| Ok::<_, raw::Error>(piece.get(name)?.and_then(|part| part.as_document()));
        if let Some(head) = part("head")? {
            return malformed::decode(head).map(Self::Head);
        }
        let Some(found) = part("found")? else { return Ok(Self::Nothing) };
        if piece.get_bool("isRow") == Ok(false) {
            return malformed::decode(found).map(Self::Ancestor);
        }
        let row = glance.read(found)?;
        Ok(row.map_or(Self::Nothing, |(stored, is_granted)| Self::Row(stored, is_granted)))
    }
}
