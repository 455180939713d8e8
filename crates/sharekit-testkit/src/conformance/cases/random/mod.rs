//! Random operations, done both to the backend and to the reference model.

mod compare;
mod concurrent;
mod perform;

use std::cell::Cell;

use crate::{
    conformance::{prelude::*, property::for_random_sequences},
    model::{End, Model, Operation, Party, Refusal, SLOTS, operations},
};

cases!(random:
    every_answer_agrees_with_the_model_on_integer_keys,
    every_answer_agrees_with_the_model_on_uuid_keys,
    every_answer_agrees_with_the_model_on_text_keys,
    every_answer_agrees_with_the_model_on_object_id_keys,
    every_answer_agrees_with_the_model_on_a_type_that_is_never_public,
    every_answer_agrees_with_the_model_on_a_type_closed_to_system_groups_and_links,
    every_answer_agrees_after_concurrent_operations,
);

async fn every_answer_agrees_with_the_model_on_integer_keys(app: &App) -> Outcome {
    agree(app, KeyKind::Integer, 10_000, Pace::OneByOne).await
}

async fn every_answer_agrees_with_the_model_on_uuid_keys(app: &App) -> Outcome {
    agree(app, KeyKind::Uuid, 20_000, Pace::OneByOne).await
}

async fn every_answer_agrees_with_the_model_on_text_keys(app: &App) -> Outcome {
    agree(app, KeyKind::Text, 30_000, Pace::OneByOne).await
}

async fn every_answer_agrees_with_the_model_on_object_id_keys(app: &App) -> Outcome {
    agree(app, KeyKind::ObjectId, 40_000, Pace::OneByOne).await
}

async fn every_answer_agrees_with_the_model_on_a_type_that_is_never_public(app: &App) -> Outcome {
    agree_on(app, KeyKind::Integer, &[Party::Everyone], 60_000, Pace::OneByOne).await
}

async fn every_answer_agrees_with_the_model_on_a_type_closed_to_system_groups_and_links(
    app: &App,
) -> Outcome {
    let closed_to = &[Party::SignedIn, Party::Everyone, Party::Bearer(0)];
    agree_on(app, KeyKind::Integer, closed_to, 70_000, Pace::OneByOne).await
}

async fn every_answer_agrees_after_concurrent_operations(app: &App) -> Outcome {
    agree(app, KeyKind::Integer, 50_000, Pace::Concurrent).await
}

enum Pace {
    OneByOne,
    Concurrent,
}

async fn agree(app: &App, key: KeyKind, first_seed: u64, pace: Pace) -> Outcome {
    agree_on(app, key, &[], first_seed, pace).await
}

/// Plays a type with folders and one without, since a backend may read those in different ways.
async fn agree_on(
    app: &App,
    key: KeyKind,
    closed_to: &'static [Party],
    first_seed: u64,
    pace: Pace,
) -> Outcome {
    let (ends, rounds) = ([app.hours_ahead(1).await, app.hours_ahead(2).await], Cell::new(0));
    for (name, has_folders, length) in [("nested", true, 60), ("flat", false, 30)] {
        let (table, kind) = (Table { name, key }, declare(name).key(key).parent(has_folders));
        let kind = kind.public(!closed_to.contains(&Party::Everyone));
        let kind = kind.protected(!closed_to.contains(&Party::SignedIn));
        let kind = kind.links(!closed_to.contains(&Party::Bearer(0)));
        // The other keys get the same answers without these indexes.
        let kind = match key {
            KeyKind::Integer | KeyKind::Text => kind.orders(["rank"]).indexed_actions(["update"]),
            _ => kind,
        };
        app.harness.create_table(table).await;
        let things = app.migrated(table, kind).await;
        let play = async |operations: &[Operation]| {
            let (model, links) = (Model { closed_to, ..Model::default() }, Vec::new());
            let round = rounds.replace(rounds.get() + 1);
            let mut world = World { app, things: &things, ends, round, model, links };
            for leftover in listed(things.list(&Viewer::operator())).await {
                app.harness.delete(things.table, leftover.as_str()).await;
            }
            if let Pace::Concurrent = pace {
                world.race(operations).await;
            } else {
                for (step, operation) in operations.iter().enumerate() {
                    world.step(step, operation).await;
                }
            }
            world.compare_everything().await;
        };
        for_random_sequences(first_seed, 1, operations(length, has_folders), play).await;
    }
    Ok(())
}

/// The backend beside the model. Each round has its own ids, so it needs no new database.
struct World<'a> {
    app: &'a App,
    things: &'a Resources<'a>,
    ends: [Timestamp; 2],
    round: usize,
    model: Model,
    links: Vec<NewLink>,
}

impl World<'_> {
    async fn step(&mut self, step: usize, operation: &Operation) {
        let outcome = self.perform(step, operation).await.map(|link| self.links.extend(link));
        let expected = self.model.apply(operation).map_err(|refusal| match refusal {
            Refusal::NotFound => NotFound,
            Refusal::Forbidden => Forbidden,
            Refusal::Conflict => Conflict,
        });
        let kind = outcome.as_ref().copied().map_err(Error::kind);
        assert_eq!(kind, expected, "{operation:?} gave {outcome:?}, and the model differs");
        self.compare_sample(step).await;
    }

    fn id(&self, slot: usize) -> ResourceId {
        self.things.table.id(1 + self.round * SLOTS + slot)
    }

    fn user_id(&self, user: usize) -> UserId {
        user_id(&format!("user{user}-{}", self.round))
    }

    fn group_id(&self, group: usize) -> GroupId {
        group_id(&format!("group{group}-{}", self.round))
    }

    fn member(&self, party: Party) -> Member {
        match party {
            Party::User(user) => self.user_id(user).into(),
            Party::Group(group) => self.group_id(group).into(),
            Party::SignedIn => GroupId::authenticated().into(),
            Party::Everyone => GroupId::all().into(),
            Party::Bearer(_) => panic!("a link is not a member"),
        }
    }

    fn time(&self, end: End) -> Option<Timestamp> {
        match end {
            End::InAnHour => Some(self.ends[0]),
            End::InTwoHours => Some(self.ends[1]),
            End::AtOnce | End::Never => None,
        }
    }

    /// A user with the groups that the backend's directory gives them, or else `nobody`.
    async fn viewer(&self, user: Option<usize>, nobody: Viewer) -> Viewer {
        match user {
            Some(user) => self.app.directory.viewer(self.user_id(user)).await.unwrap(),
            None => nobody,
        }
    }
}
