//! Asks the backend and the model the same questions.

use std::collections::{BTreeMap, BTreeSet};

use super::World;
use crate::{
    conformance::prelude::*,
    model::{METHODS, Method, Owners, Party, Route, SLOTS, STRIDE, USERS, Way},
};

const FILTERS: [Filter; 7] = [
    Filter::Owner,
    Filter::Shared,
    Filter::OwnerAndShared,
    Filter::Protected,
    Filter::Public,
    Filter::All,
    Filter::SharedByMe,
];

/// A user, or a visitor, as each side knows them, with the place in the schema of the type that they
/// ask about.
struct Asker {
    user: Option<usize>,
    viewer: Viewer,
    parties: BTreeSet<Party>,
    at: usize,
    /// Whether they list closed rows.
    closed: bool,
}

impl World<'_> {
    /// A few questions, which differ from step to step.
    pub(super) async fn compare_sample(&self, step: usize) {
        let mut random = fastrand::Rng::with_seed(step as u64);
        // The lower types have more that can go wrong.
        let at = random.usize(..self.tables.len()).max(random.usize(..self.tables.len()));
        let mut asker = self.asker(random.usize(..=USERS), at).await;
        asker.closed = self.model.schema[at].closed_by.is_some() && random.u8(..4) == 0;
        let slot = at * STRIDE + random.usize(..SLOTS.min(self.model.schema[at].rows + 1));
        let method = METHODS[random.usize(..6).saturating_sub(2)];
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
                self.compare_link(random.usize(..self.links.len()), at).await
            }
            2 => self.compare_concealment(&asker, METHODS[random.usize(1..4)]).await,
            _ => self.compare_ownerless(at).await,
        }
    }

    /// With several types, each viewer takes a share of the listings, to keep the suite quick.
    pub(super) async fn compare_everything(&self) {
        let types = self.tables.len();
        for (at, kind) in self.model.schema.iter().enumerate() {
            for n in 0..=USERS {
                let mut asker = self.asker(n, at).await;
                let is_theirs = |question: &usize| (question + n).is_multiple_of(types);
                for method in METHODS {
                    self.compare_checks(&asker, method).await;
                }
                for method in (0..METHODS.len()).filter(is_theirs) {
                    self.compare_listing(&asker, METHODS[method], Filter::All).await;
                }
                for nth in (0..FILTERS.len()).filter(is_theirs) {
                    self.compare_listing(&asker, "get", FILTERS[nth]).await;
                    self.compare_explanation(&asker, at * STRIDE + nth % SLOTS, "get").await;
                    self.compare_topmost(&asker, "get", FILTERS[nth]).await;
                }
                if is_theirs(&at) {
                    self.compare_folders(&asker, at * STRIDE + n, "get").await;
                    self.compare_orders(&asker, Filter::All).await;
                }
                if kind.closed_by.is_some() {
                    asker.closed = true;
                    self.compare_listing(&asker, "get", Filter::All).await;
                    self.compare_topmost(&asker, "get", Filter::OwnerAndShared).await;
                }
            }
            for slot in self.slots(at).take(SLOTS) {
                self.compare_who(slot, false).await;
                self.compare_who(slot, true).await;
                self.compare_convention(slot).await;
                self.compare_pending(slot).await;
            }
            for link in 0..self.links.len() {
                self.compare_link(link, at).await;
            }
        }
        self.compare_flaws().await;
    }

    async fn asker(&self, n: usize, at: usize) -> Asker {
        let user = (n < USERS).then_some(n);
        let viewer = self.viewer(user, Viewer::anonymous()).await;
        Asker { user, viewer, parties: self.model.parties(user), at, closed: false }
    }

    fn ids_where(&self, at: usize, wanted: impl Fn(usize) -> bool) -> Vec<ResourceId> {
        sorted(self.slots(at).filter(|slot| wanted(*slot)).map(|slot| self.id(slot)))
    }

    fn listing<'a>(&'a self, asker: &'a Asker) -> Listing<'a> {
        let listing = self.tables[asker.at].list(&asker.viewer);
        if asker.closed { listing.closed() } else { listing }
    }

    fn lists(&self, asker: &Asker, filter: Filter, slot: usize, method: Method) -> bool {
        self.model.is_closed(slot) == asker.closed
            && self.model.lists(asker.user, filter.as_str(), slot, method)
    }

    /// Small enough for a few pages.
    fn page_size(&self, at: usize) -> usize {
        self.slots(at).len() / 2
    }

    fn about(&self, asker: &Asker) -> String {
        let closed = if asker.closed { "closed " } else { "" };
        format!("{closed}`{}` for {:?}", self.model.schema[asker.at].name, asker.parties)
    }

    async fn compare_batch(
        &self,
        at: usize,
        viewer: &Viewer,
        parties: &BTreeSet<Party>,
        method: Method,
    ) {
        let things = &self.tables[at];
        let answers = things.check_many(viewer, self.slots(at).map(|slot| self.id(slot)), method);
        let expected = self.slots(at).map(|slot| self.model.holds(parties, slot, method).is_some());
        let question = format!("`{method}` on `{}` by {parties:?}", things.table.name);
        assert_eq!(answers.await.unwrap(), Vec::from_iter(expected), "{question}");
    }

    async fn compare_checks(&self, asker: &Asker, method: Method) {
        let Asker { viewer, parties, at, .. } = asker;
        self.compare_batch(*at, viewer, parties, method).await;
        let filtered = self.app.harness.filtered(self.tables[*at].resource_type(), viewer, method);
        let filtered = sorted(filtered.await.unwrap().into_iter().map(ResourceId::from));
        let expected = self.ids_where(*at, |slot| {
            !self.model.is_closed(slot) && self.model.holds(parties, slot, method).is_some()
        });
        assert_eq!(filtered, expected, "filter by `{method}` of {}", self.about(asker));
        self.compare_functions(asker, method, expected).await;
    }

    /// They are given only the user, and find the groups themselves.
    async fn compare_functions(&self, asker: &Asker, method: Method, listed: Vec<ResourceId>) {
        let ids = Vec::from_iter(self.slots(asker.at).map(|slot| self.id(slot)));
        let ids = Vec::from_iter(ids.iter().map(ResourceId::as_str));
        let (kind, user) = (self.tables[asker.at].resource_type(), asker.viewer.user_id());
        let answers =
            self.app.harness.ask_functions(kind, (user.map(UserId::as_str), &[]), method, &ids);
        let Some(answers) = answers.await else { return };
        let holds = |slot| self.model.holds(&asker.parties, slot, method).is_some();
        let keys = |ids: Vec<String>| sorted(ids.into_iter().map(ResourceId::from));
        assert_eq!(
            (answers.allowed, keys(answers.ids), keys(answers.paged)),
            (Vec::from_iter(self.slots(asker.at).map(holds)), listed.clone(), listed),
            "the functions by `{method}` of {}",
            self.about(asker)
        );
    }

    async fn compare_link(&self, link: usize, at: usize) {
        let (things, bearer) =
            (&self.tables[at], Viewer::anonymous().with_link(&self.links[link].token));
        let (operator, parties) =
            (Viewer::operator(), [Party::Everyone, Party::Bearer(link)].into());
        for method in ["get", "update", "share"] {
            self.compare_batch(at, &bearer, &parties, method).await;
        }
        for slot in self.slots(at).take(SLOTS).filter(|it| self.model.resources.contains_key(it)) {
            let explained = things.explain(&operator, &bearer, self.id(slot), "get").await;
            let routes = self.explained_routes(&parties, slot, "get");
            assert_eq!(explained.unwrap().routes.len(), routes.len(), "link {link} to {slot}");
        }
        let public = self.ids_where(at, |slot| {
            !self.model.is_closed(slot) && self.model.lists(None, "all", slot, "get")
        });
        let listing = things.list(&bearer).filter(Filter::All);
        assert_eq!(sorted(listed(listing).await), public, "the listing of link {link}");
        self.compare_browsing(link, &bearer, at).await;
    }

    /// The children of each folder that the link opens.
    async fn compare_browsing(&self, link: usize, bearer: &Viewer, at: usize) {
        let (alone, parties) =
            ([Party::Bearer(link)].into(), [Party::Everyone, Party::Bearer(link)].into());
        let folders = self.slots(at).take(SLOTS).filter(|it| self.model.resources.contains_key(it));
        for folder in BTreeSet::from_iter(folders.filter_map(|slot| self.model.folder(slot))) {
            if self.model.holds(&alone, folder, "get").is_none() {
                continue;
            }
            for method in ["get", "share"] {
                let expected = self.ids_where(at, |slot| {
                    self.model.holds(&parties, slot, method).is_some()
                        && self.model.folder(slot) == Some(folder)
                        && !self.model.is_closed(slot)
                });
                let all = self.tables[at].list(bearer).filter(Filter::All).action(method);
                let children = listed(all.children_of(self.id(folder))).await;
                assert_eq!(sorted(children), expected, "in {folder} by `{method}` of link {link}");
            }
        }
    }

    async fn compare_listing(&self, asker: &Asker, method: Method, filter: Filter) {
        let question = format!("`{filter}` by `{method}` of {}", self.about(asker));
        let listing = self.listing(asker).action(method).filter(filter);
        let items = paged_items(listing, self.page_size(asker.at)).await;
        let expected = self.ids_where(asker.at, |slot| self.lists(asker, filter, slot, method));
        assert_eq!(sorted(items.iter().map(|item| item.id.clone())), expected, "{question}");
        assert!(items.iter().rev().is_sorted_by_key(|item| item.modified), "order of {question}");
        let holds = |slot, method| self.model.holds(&asker.parties, slot, method).is_some();
        for item in items {
            let slot = self.slots(asker.at).find(|slot| self.id(*slot) == item.id).unwrap();
            let held = sorted(METHODS.into_iter().filter(|method| holds(slot, method))).join(" ");
            assert_eq!(methods(&item.actions), held, "actions on {slot} in {question}");
            let folder = self.model.folder(slot).filter(|folder| holds(*folder, "get"));
            assert_eq!(item.parent, folder.map(|it| self.id(it)), "folder of {slot} in {question}");
        }
    }

    async fn compare_orders(&self, asker: &Asker, filter: Filter) {
        let question = format!("`{filter}` of {}", self.about(asker));
        let expected = self.ids_where(asker.at, |slot| self.lists(asker, filter, slot, "get"));
        let (listing, size) = (self.listing(asker).filter(filter), self.page_size(asker.at));
        for field in ["modified", "rank"] {
            let by = |direction| paged_items(listing.clone().order_by(field, direction), size);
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

    async fn compare_topmost(&self, asker: &Asker, method: Method, filter: Filter) {
        let lists = |filter, slot| self.lists(asker, filter, slot, method);
        let hides = |folder| lists(filter, folder) || lists(Filter::OwnerAndShared, folder);
        let expected = self.ids_where(asker.at, |slot| {
            lists(filter, slot) && !self.model.folder(slot).is_some_and(hides)
        });
        let listing = self.listing(asker).action(method).filter(filter).topmost();
        let question = format!("topmost `{filter}` by `{method}` of {}", self.about(asker));
        assert_eq!(sorted(listed(listing).await), expected, "{question}");
    }

    async fn compare_folders(&self, asker: &Asker, folder: usize, method: Method) {
        self.compare_topmost(asker, method, Filter::OwnerAndShared).await;
        let lists = |slot| self.lists(asker, Filter::OwnerAndShared, slot, method);
        let question = format!("by `{method}` of {}", self.about(asker));
        let children = self.listing(asker).action(method).children_of(self.id(folder));
        if !self.things(folder).resource_type().has_parent() {
            assert_eq!(refusal(children.items().await), Invalid);
        } else if self.model.holds(&asker.parties, folder, "get").is_some() {
            let expected = self
                .ids_where(asker.at, |slot| self.model.folder(slot) == Some(folder) && lists(slot));
            assert_eq!(sorted(listed(children).await), expected, "in {folder} {question}");
        } else {
            assert_eq!(refusal(children.items().await), NotFound);
        }
    }

    /// What the viewer may not read matches no condition, and comes last in an order by the data.
    async fn compare_concealment(&self, asker: &Asker, method: Method) {
        let question = format!("by `{method}` of {}", self.about(asker));
        let lists = |slot, method| self.lists(asker, Filter::All, slot, method);
        let readable = self.ids_where(asker.at, |slot| lists(slot, method) && lists(slot, "get"));
        let unreadable =
            self.ids_where(asker.at, |slot| lists(slot, method) && !lists(slot, "get"));
        let listing = self.listing(asker).action(method).filter(Filter::All);

        let always = self.app.harness.rank_below_or_titled(i64::MAX, "");
        let matching = listed(listing.clone().matching(always)).await;
        assert_eq!(sorted(matching), readable, "matching {question}");
        let all = listing.clone().limit(1000).items().await.unwrap().items;
        if let Some(rank) = all.iter().find_map(|item| item.data.get("rank")) {
            let same = all.iter().filter(|item| item.data.get("rank") == Some(rank));
            let equal = listed(listing.clone().where_eq("rank", rank)).await;
            assert!(equal.iter().eq(same.map(|item| &item.id)), "rank {rank} {question}");
        }
        let ranked = listing.order_by("rank", Direction::Ascending);
        let mut first = paged(ranked, self.page_size(asker.at)).await;
        let last = first.split_off(readable.len().min(first.len()));
        assert_eq!((sorted(first), sorted(last)), (readable, unreadable), "ranked {question}");
    }

    async fn compare_ownerless(&self, at: usize) {
        let (operator, resources) = (Viewer::operator(), &self.model.resources);
        let listing = match self.model.schema[at].owners {
            Owners::Nowhere => self.tables[at].list(&operator),
            _ => self.tables[at].list(&operator).owned_by(UserId::fallback()),
        };
        let expected = self.ids_where(at, |slot| {
            resources.get(&slot).is_some_and(|it| it.owner.is_none() && !it.closed)
        });
        assert_eq!(sorted(listed(listing).await), expected, "what has no owner in type {at}");
    }

    /// An explanation has a route once, by however many parents it arrives.
    fn explained_routes(
        &self,
        parties: &BTreeSet<Party>,
        slot: usize,
        method: Method,
    ) -> BTreeSet<Route> {
        let routes = self.model.routes_for(parties, slot, method).into_iter();
        routes.map(|route| Route { always: false, gate: None, ..route }).collect()
    }

    async fn compare_explanation(&self, asker: &Asker, slot: usize, method: Method) {
        let (things, id) = (self.things(slot), self.id(slot));
        let routes = self.explained_routes(&asker.parties, slot, method);
        let question = format!("`{method}` on {slot} for {:?}", asker.parties);
        let allowed = things.check(&asker.viewer, &id, method).await.unwrap();
        assert_eq!(allowed, !routes.is_empty(), "check of {question}");
        let explanation = things.explain(&Viewer::operator(), &asker.viewer, &id, method).await;
        if !self.model.resources.contains_key(&slot) {
            return assert_eq!(refusal(explanation), NotFound);
        }
        let explanation = explanation.unwrap();
        let is_outside = self.model.tenant(slot).is_some_and(|it| !asker.parties.contains(&it));
        assert_eq!(
            (explanation.allowed, explanation.closed, explanation.outside_tenant.is_some()),
            (allowed, self.model.is_closed(slot), is_outside && !allowed),
            "explanation of {question}"
        );

        let given = explanation.routes.into_iter().map(|route| {
            let user = asker.viewer.user_id().map(Member::from);
            let (member, way) = match &route.via {
                Via::Group { groups, .. } => (groups.last().map(Member::from), Way::Share),
                Via::Visibility { visibility, .. } => {
                    (Some(visibility.group().into()), Way::Visibility)
                }
                Via::Owner => (user, Way::Owner),
                _ => (user, Way::Share),
            };
            (member, way, route.from, route.from_type, route.expires)
        });
        let expected = routes.into_iter().map(|route| {
            let from = (route.source != slot).then(|| self.id(route.source));
            let name = self.model.kind(route.source).name;
            let from_type = (name != things.table.name).then(|| name.to_owned());
            (Some(self.member(route.party)), route.way, from, from_type, self.time(route.end))
        });
        assert_eq!(sorted(given), sorted(expected), "routes of {question}");
    }

    pub(super) async fn compare_who(&self, slot: usize, expanded: bool) {
        let operator = Viewer::operator();
        let who = self.things(slot).who(&operator, self.id(slot));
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
        let (table, id) = (self.things(slot).table, self.id(slot));
        let stored = self.app.harness.stored_shares(table, id.as_str()).await;
        let stored = stored.into_iter().map(|(member, action)| (member, action.replace('.', "-")));
        let expected = resource.permanent.iter();
        let expected = expected.map(|(party, method)| (self.member(*party), dashed(method)));
        assert_eq!(BTreeSet::from_iter(stored), expected.collect(), "the stored shares of {slot}");
    }

    /// `doctor` finds no drift, and counts each flaw of the application's columns.
    async fn compare_flaws(&self) {
        let kinds = Vec::from_iter(self.tables.iter().map(|it| it.resource_type().clone()));
        let problems = self.app.database.doctor(&kinds).await.unwrap().problems;
        assert!(problems.iter().all(|it| it.kind != ProblemKind::Drift), "{problems:#?}");
        let mut expected = BTreeMap::<_, u64>::new();
        for flaw in self.model.resources.keys().flat_map(|slot| self.model.flaws(*slot)) {
            *expected.entry(flaw).or_default() += 1;
        }
        let count = |phrase: &str| -> u64 {
            problems.iter().filter(|it| it.message.contains(phrase)).map(|it| it.count).sum()
        };
        for (flaw, rows) in &expected {
            assert_eq!(count(flaw), *rows, "rows that {flaw}, among {problems:#?}");
        }
        let reported = count("inherit nothing") + count("name no tenant");
        assert_eq!(reported, expected.values().sum::<u64>(), "{expected:#?}, not {problems:#?}");
    }
}
