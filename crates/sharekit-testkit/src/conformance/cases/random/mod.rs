//! Random operations, done both to the backend and to the reference model.

mod compare;
mod concurrent;
mod declare;
mod pending;
mod people;
mod perform;
mod predict;

use std::{
    cell::{Cell, RefCell},
    ops::Range,
};

use crate::{
    conformance::{prelude::*, property::for_random_sequences},
    model::{
        CHAIN, End, Kind, Model, Operation, Party, People, Refusal, SLOTS, STRIDE, operations,
        schema, with_departures,
    },
};

cases!(random:
    every_answer_agrees_with_the_model_on_integer_keys,
    every_answer_agrees_with_the_model_on_uuid_keys,
    every_answer_agrees_with_the_model_on_text_keys,
    every_answer_agrees_with_the_model_on_object_id_keys,
    every_answer_agrees_with_the_model_on_a_type_that_is_never_public,
    every_answer_agrees_with_the_model_on_a_type_closed_to_system_groups_and_links,
    every_answer_agrees_after_concurrent_operations,
    parents_and_tenants_agree_with_the_model,
    parents_agree_with_the_model_where_links_and_the_public_pass_the_gate,
    parents_agree_with_the_model_in_a_diamond_of_types,
    parents_agree_with_the_model_where_nothing_cuts_a_folder,
    parents_agree_with_the_model_around_the_greatest_depth,
    the_applications_own_users_and_teams_agree_with_the_model,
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

async fn parents_and_tenants_agree_with_the_model(app: &App) -> Outcome {
    play(app, schema::COMPANY, KeyKind::Uuid, (80_000, 60), Pace::OneByOne).await
}

async fn parents_agree_with_the_model_where_links_and_the_public_pass_the_gate(
    app: &App,
) -> Outcome {
    play(app, schema::OPEN_COMPANY, KeyKind::Integer, (90_000, size(30, 60)), Pace::OneByOne).await
}

async fn parents_agree_with_the_model_in_a_diamond_of_types(app: &App) -> Outcome {
    play(app, schema::DIAMOND, KeyKind::Integer, (100_000, size(20, 60)), Pace::OneByOne).await
}

async fn parents_agree_with_the_model_where_nothing_cuts_a_folder(app: &App) -> Outcome {
    play(app, schema::BINDING_FOLDERS, KeyKind::Text, (110_000, size(20, 60)), Pace::OneByOne).await
}

async fn parents_agree_with_the_model_around_the_greatest_depth(app: &App) -> Outcome {
    play(app, schema::DEEP_TREE, KeyKind::Integer, (120_000, size(6, 60)), Pace::OneByOne).await
}

async fn the_applications_own_users_and_teams_agree_with_the_model(app: &App) -> Outcome {
    let (schema, key) = (schema::OPEN_COMPANY, KeyKind::Integer);
    let app = people::application(app, schema[0].name, key).await;
    play(&app, schema, key, (130_000, size(18, 60)), Pace::WithOwnPeople).await
}

#[derive(Clone, Copy)]
enum Pace {
    OneByOne,
    /// One by one, with users and teams that the application keeps, and often deletes.
    WithOwnPeople,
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
    for (kind, length) in [(Kind::NESTED, 60), (Kind::FLAT, 30)] {
        play(app, &[Kind { closed_to, ..kind }], key, (first_seed, length), pace).await?;
    }
    Ok(())
}

async fn play(
    app: &App,
    schema: &[Kind],
    key: KeyKind,
    (first_seed, length): (u64, usize),
    pace: Pace,
) -> Outcome {
    let (ends, rounds) = ([app.hours_ahead(1).await, app.hours_ahead(2).await], Cell::new(0));
    let tables = declare::tables(app, schema, key).await;
    let opening = schema.iter().map(|kind| 2 * kind.rows).sum();
    let (people, sequences) = match pace {
        Pace::WithOwnPeople => (
            People::InTables { has_triggers: app.harness.has_triggers() },
            with_departures(operations(schema, length), schema, length),
        ),
        _ => (People::InSharekit, operations(schema, length)),
    };
    let play = async |operations: &[Operation]| {
        let model = Model { schema: schema.to_vec(), people, ..Model::default() };
        let round = rounds.replace(rounds.get() + 1);
        let mut world = World {
            app,
            tables: &tables,
            ends,
            round,
            model,
            links: Vec::new(),
            invitations: RefCell::default(),
        };
        world.clear().await;
        world.add_people().await;
        if let Pace::Concurrent = pace {
            world.race(operations).await;
        } else {
            for (step, operation) in operations.iter().enumerate() {
                world.step(step, operation, step < opening).await;
            }
        }
        world.compare_everything().await;
    };
    for_random_sequences(first_seed, 1, sequences, play).await;
    Ok(())
}

/// The backend beside the model. Each round has its own ids, so it needs no new database.
struct World<'a> {
    app: &'a App,
    /// One for each type of the model's schema.
    tables: &'a [Resources<'a>],
    ends: [Timestamp; 2],
    round: usize,
    model: Model,
    links: Vec<NewLink>,
    /// Each with the slot that it was made on.
    invitations: RefCell<Vec<(usize, NewInvitation)>>,
}

impl World<'_> {
    /// Deletes the rows of the round before.
    async fn clear(&self) {
        let Some(last) = self.round.checked_sub(1) else { return };
        for (at, things) in self.tables.iter().enumerate().rev() {
            for slot in self.slots(at).rev() {
                let id = things.table.id(1 + last * STRIDE + slot % STRIDE);
                self.app.harness.delete(things.table, id.as_str()).await;
            }
        }
    }

    async fn step(&mut self, step: usize, operation: &Operation, is_opening: bool) {
        if matches!(operation, Operation::Rekey { .. }) && !self.app.harness.can_change_keys() {
            return;
        }
        let prediction = if is_opening { None } else { self.predict(operation).await };
        let outcome = self.perform(step, operation).await.map(|link| self.links.extend(link));
        let expected = self.model.apply(operation).map_err(|refusal| match refusal {
            Refusal::NotFound => NotFound,
            Refusal::Forbidden => Forbidden,
            Refusal::Conflict => Conflict,
            Refusal::Invalid => Invalid,
            Refusal::LimitExceeded => LimitExceeded,
        });
        let kind = outcome.as_ref().copied().map_err(Error::kind);
        assert_eq!(kind, expected, "{operation:?} gave {outcome:?}, and the model differs");
        prediction.into_iter().for_each(|prediction| self.verify(prediction, kind));
        // What a refusal wrongly left behind shows in a later comparison.
        if expected.is_ok() && !is_opening {
            self.compare_sample(step).await;
        }
    }

    fn things(&self, slot: usize) -> &Resources<'_> {
        &self.tables[slot / STRIDE]
    }

    /// The slots of the type at this place in the schema.
    fn slots(&self, at: usize) -> Range<usize> {
        let chain = if self.model.schema[at].is_deep { CHAIN } else { 0 };
        at * STRIDE..at * STRIDE + SLOTS + chain
    }

    fn id(&self, slot: usize) -> ResourceId {
        self.things(slot).table.id(1 + self.round * STRIDE + slot % STRIDE)
    }

    fn user_id(&self, user: usize) -> UserId {
        user_id(&match self.model.people {
            People::InSharekit => {
                format!("user{user}-{}-{}", self.tables[0].table.name, self.round)
            }
            People::InTables { .. } => self.key(user).to_string(),
        })
    }

    /// It is the tenant of the rows that have the key of the first type's row of that number.
    fn group_id(&self, group: usize) -> GroupId {
        let is_apart = self.model.people != People::InSharekit && !self.model.is_team(group);
        let prefix = if is_apart { "own" } else { self.tables[0].table.name };
        group_id(&format!("{prefix}:{}", self.key(group)))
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
