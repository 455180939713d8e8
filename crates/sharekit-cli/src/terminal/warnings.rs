//! Prints what the library logs while it connects, such as a URL's option that has no effect.

use std::fmt::Debug;

use tracing::{Event, Level, Subscriber, field::Field, instrument::WithSubscriber};
use tracing_subscriber::{
    Layer, Registry,
    layer::{Context, SubscriberExt},
};

use super::note;

pub async fn with_warnings<T>(work: impl Future<Output = T>) -> T {
    work.with_subscriber(Registry::default().with(Warnings)).await
}

struct Warnings;

impl<S: Subscriber> Layer<S> for Warnings {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let about = event.metadata();
        if *about.level() == Level::WARN && about.target().starts_with("sharekit::") {
            event.record(&mut |_: &Field, text: &dyn Debug| note(&format!("warning: {text:?}")));
        }
    }
}
