//! Asks the backend and the model the same questions.

use std::collections::BTreeSet;

use super::World;
use crate::{
    conformance::prelude::*,
    model::{METHODS, Method, Party, SLOTS, USERS},
};

const FILTERS: [Filter; 6] = [
    Filter::Owner,
    Filter::Shared,
    Filter::OwnerAndShared,
    Filter::Protected,
    Filter::Public,
    Filter::All,
];

/// A user, or a visitor, as each side knows them.
struct Asker {
    user: Option<usize>,
    viewer: Viewer,
    parties: BTreeSet<Party>,
}

impl World<'_> {
    /// A few questions, which differ from step to step.
    pub(super) async fn compare_sample(&self, step: usize) {
        let mut random = fastrand::Rng::with_seed(step as u64);
        let asker = self.asker(random.usize(..=USERS)).await;
        let (slot, method) = (random.usize(..SLOTS), METHODS[random.usize(..6).saturating_sub(2)]);
        self.compare_checks(&asker, method).await;
        let filter = FILTERS[random.usize(..FILTERS.len())];
        self.compare_listing(&asker, method, filter).await;
        self.compare_explanation(&asker, slot, method).await;
        self.compare_who(slot, random.bool()).await;
        match random.u8(..6) {
            0 => self.compare_folders(&asker, slot, method).await,
            4 => self.compare_topmost(&asker, method, filter).await,
            5 => self.compare_orders(&asker, filter).await,
            1 if !self.links.is_empty() => {
                self.compare_link(random.usize(..self.links.len())).await
            }
            2 => self.compare_concealment(&asker, METHODS[random.usize(1..4)]).await,
            _ => self.compare_ownerless().await,
        }
    }

    pub(super) async fn compare_everything(&self) {
        for n in 0..=USERS {
            let asker = self.asker(n).await;
            for method in METHODS {
                self.compare_checks(&asker, method).await;
                self.compare_listing(&asker, method, Filter::All).await;
            }
            for (slot, filter) in FILTERS.into_iter().enumerate() {
                self.compare_listing(&asker, "get", filter).await;
                self.compare_explanation(&asker, slot, "get").await;
                self.compare_topmost(&asker, "get", filter).await;
            }
            self.compare_folders(&asker, n, "get").await;
            self.compare_orders(&asker, Filter::All).await;
        }
        for slot in 0..SLOTS {
            self.compare_who(slot, false).await;
            self.compare_who(slot, true).await;
            self.compare_convention(slot).await;
        }
        for link in 0..self.links.len() {
            self.compare_link(link).await;
        }
    }

    async fn asker(&self, n: usize) -> Asker {
        let user = (n < USERS).then_some(n);
        let viewer = self.viewer(user, Viewer::anonymous()).await;
        Asker { user, viewer, parties: self.model.parties(user) }
    }

    fn ids_where(&self, wanted: impl Fn(usize) -> bool) -> Vec<ResourceId> {
        sorted((0..SLOTS).filter(|slot| wanted(*slot)).map(|slot| self.id(slot)))
    }

    async fn compare_batch(&self, viewer: &Viewer, parties: &BTreeSet<Party>, method: Method) {
        let answers = self.things.check_many(viewer, (0..SLOTS).map(|slot| self.id(slot)), method);
        let expected = (0..SLOTS).map(|slot| self.model.holds(parties, slot, method).is_some());
        assert_eq!(answers.await.unwrap(), Vec::from_iter(expected), "`{method}` by {parties:?}");
    }

    async fn compare_checks(&self, Asker { viewer, parties, .. }: &Asker, method: Method) {
        self.compare_batch(viewer, parties, method).await;
        let filtered = self.app.harness.filtered(self.things.resource_type(), viewer, method).await;
        let filtered = sorted(filtered.unwrap().into_iter().map(ResourceId::from));
        let expected = self.ids_where(|slot| self.model.holds(parties, slot, method).is_some());
        assert_eq!(filtered, expected, "filter by `{method}` for {parties:?}");
    }

    async fn compare_link(&self, link: usize) {
        let bearer = Viewer::anonymous().with_link(&self.links[link].token);
        let (operator, parties) =
            (Viewer::operator(), [Party::Everyone, Party::Bearer(link)].into());
        for method in ["get", "update"] {
            self.compare_batch(&bearer, &parties, method).await;
        }
        for slot in self.model.resources.keys() {
            let explained = self.things.explain(&operator, &bearer, self.id(*slot), "get").await;
            let routes = self.model.routes_for(&parties, *slot, "get");
            assert_eq!(explained.unwrap().routes.len(), routes.len(), "link {link} to {slot}");
        }
        let public = self.ids_where(|slot| self.model.lists(None, "all", slot, "get"));
        let listing = self.things.list(&bearer).filter(Filter::All);
        assert_eq!(sorted(listed(listing).await), public, "the listing of link {link}");
    }

    async fn compare_listing(&self, asker: &Asker, method: Method, filter: Filter) {
        let question = format!("`{filter}` by `{method}` for {:?}", asker.parties);
        let listing = self.things.list(&asker.viewer).action(method).filter(filter);
        let items = paged_items(listing, 3).await;
        let expected =
            self.ids_where(|slot| self.model.lists(asker.user, filter.as_str(), slot, method));
        assert_eq!(sorted(items.iter().map(|item| item.id.clone())), expected, "{question}");
        assert!(items.iter().rev().is_sorted_by_key(|item| item.modified), "order of {question}");
        for item in items {
            let slot = (0..SLOTS).find(|slot| self.id(*slot) == item.id).unwrap();
            let held = |method: &Method| self.model.holds(&asker.parties, slot, method).is_some();
            let held = sorted(METHODS.into_iter().filter(held)).join(" ");
            assert_eq!(methods(&item.actions), held, "actions on {slot} in {question}");
        }
    }

    async fn compare_orders(&self, asker: &Asker, filter: Filter) {
        let question = format!("`{filter}` for {:?}", asker.parties);
        let expected =
            self.ids_where(|slot| self.model.lists(asker.user, filter.as_str(), slot, "get"));
        let listing = self.things.list(&asker.viewer).filter(filter);
        for field in ["modified", "rank"] {
            let by = |direction| paged_items(listing.clone().order_by(field, direction), 3);
            let (rising, falling) =
                (by(Direction::Ascending).await, by(Direction::Descending).await);
            let key = |item: &Item| match field {
                "rank" => item.data.get("rank").and_then(serde_json::Value::as_i64),
                _ => item.modified.map(|time| time.timestamp_millis()),
            };
            assert!(rising.is_sorted_by_key(key), "rising `{field}` in {question}");
            assert!(rising.iter().eq(falling.iter().rev()), "falling `{field}` in {question}");
            assert_eq!(sorted(rising.into_iter().map(|item| item.id)), expected, "{question}");
        }
    }

    fn parent(&self, slot: usize) -> Option<usize> {
        self.model.resources.get(&slot)?.parent
    }

    async fn compare_topmost(&self, asker: &Asker, method: Method, filter: Filter) {
        let lists = |filter: &str, slot| self.model.lists(asker.user, filter, slot, method);
        let hides = |folder| lists(filter.as_str(), folder) || lists("owner_and_shared", folder);
        let expected = self.ids_where(|slot| {
            lists(filter.as_str(), slot) && !self.parent(slot).is_some_and(hides)
        });
        let listing = self.things.list(&asker.viewer).action(method).filter(filter).topmost();
        let question = format!("topmost `{filter}` by `{method}` for {:?}", asker.parties);
        assert_eq!(sorted(listed(listing).await), expected, "{question}");
    }

    async fn compare_folders(&self, asker: &Asker, folder: usize, method: Method) {
        self.compare_topmost(asker, method, Filter::OwnerAndShared).await;
        let lists = |slot| self.model.lists(asker.user, "owner_and_shared", slot, method);
        let question = format!("by `{method}` for {:?}", asker.parties);
        let children = self.things.list(&asker.viewer).action(method).children_of(self.id(folder));
        if !self.things.resource_type().has_parent() {
            assert_eq!(refusal(children.items().await), Invalid);
        } else if self.model.holds(&asker.parties, folder, "get").is_some() {
            let expected = self.ids_where(|slot| lists(slot) && self.parent(slot) == Some(folder));
            assert_eq!(sorted(listed(children).await), expected, "in {folder} {question}");
        } else {
            assert_eq!(refusal(children.items().await), NotFound);
        }
    }

    /// What the viewer may not read matches no condition, and comes last in an order by the data.
    async fn compare_concealment(&self, asker: &Asker, method: Method) {
        let question = format!("by `{method}` for {:?}", asker.parties);
        let holds = |slot, method| self.model.holds(&asker.parties, slot, method).is_some();
        let readable = self.ids_where(|slot| holds(slot, method) && holds(slot, "get"));
        let unreadable = self.ids_where(|slot| holds(slot, method) && !holds(slot, "get"));
        let listing = self.things.list(&asker.viewer).action(method).filter(Filter::All);

        let always = self.app.harness.rank_below_or_titled(i64::MAX, "");
        let matching = listed(listing.clone().matching(always)).await;
        assert_eq!(sorted(matching), readable, "matching {question}");
        let mut first = paged(listing.order_by("rank", Direction::Ascending), 3).await;
        let last = first.split_off(readable.len().min(first.len()));
        assert_eq!((sorted(first), sorted(last)), (readable, unreadable), "ranked {question}");
    }

    async fn compare_ownerless(&self) {
        let (operator, resources) = (Viewer::operator(), &self.model.resources);
        let listing = self.things.list(&operator).owned_by(UserId::fallback());
        let expected =
            self.ids_where(|slot| resources.get(&slot).is_some_and(|it| it.owner.is_none()));
        assert_eq!(sorted(listed(listing).await), expected, "what has no owner");
    }

    async fn compare_explanation(&self, asker: &Asker, slot: usize, method: Method) {
        let (id, routes) = (self.id(slot), self.model.routes_for(&asker.parties, slot, method));
        let question = format!("`{method}` on {slot} for {:?}", asker.parties);
        let allowed = self.things.check(&asker.viewer, &id, method).await.unwrap();
        assert_eq!(allowed, !routes.is_empty(), "check of {question}");
        let explanation =
            self.things.explain(&Viewer::operator(), &asker.viewer, &id, method).await;
        if !self.model.resources.contains_key(&slot) {
            return assert_eq!(refusal(explanation), NotFound);
        }
        let explanation = explanation.unwrap();
        assert_eq!(explanation.allowed, allowed, "explanation of {question}");

        let given = explanation.routes.into_iter().map(|route| {
            let member = match &route.via {
                Via::Group { groups, .. } => groups.last().map(Member::from),
                _ => asker.viewer.user_id().map(Member::from),
            };
            (member, route.via == Via::Owner, route.from, route.expires)
        });
        let expected = routes.into_iter().map(|route| {
            let from = (route.source != slot).then(|| self.id(route.source));
            (Some(self.member(route.party)), route.as_owner, from, self.time(route.end))
        });
        assert_eq!(sorted(given), sorted(expected), "routes of {question}");
    }

    pub(super) async fn compare_who(&self, slot: usize, expanded: bool) {
        let operator = Viewer::operator();
        let who = self.things.who(&operator, self.id(slot));
        let page = if expanded { who.expand_groups() } else { who }.await;
        if !self.model.resources.contains_key(&slot) {
            return assert_eq!(refusal(page), NotFound);
        }
        let entries = page.unwrap().items;
        // To the model, what a deleted user left has no owner.
        let given =
            entries.iter().filter(|entry| entry.member.id() != ":fallback").flat_map(|entry| {
                entry.actions.iter().map(|action| (entry.member.clone(), action.method()))
            });
        let expected = self.model.who(slot, expanded).into_iter();
        let expected = expected.map(|(party, method)| (self.member(party), method));
        assert_eq!(sorted(given), sorted(expected), "who has {slot}, expanded: {expanded}");
    }

    /// The convention holds the permanent, direct shares and nothing else.
    async fn compare_convention(&self, slot: usize) {
        let Some(resource) = self.model.resources.get(&slot) else { return };
        let stored =
            self.app.harness.stored_shares(self.things.table, self.id(slot).as_str()).await;
        let stored = stored.into_iter().map(|(member, action)| (member, action.replace('.', "-")));
        let expected = resource.permanent.iter();
        let expected = expected.map(|(party, method)| (self.member(*party), dashed(method)));
        assert_eq!(BTreeSet::from_iter(stored), expected.collect(), "the stored shares of {slot}");
    }
}
