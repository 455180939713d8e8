//! Notes sqlx's statements by the log events that it emits for them.

use std::{fmt::Debug, sync::Once};

use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tracing::{Event, Instrument, Metadata, Subscriber, field::Field, subscriber::Interest};
use tracing_subscriber::{
    Layer, Registry,
    layer::{Context, SubscriberExt},
    registry::LookupSpan,
};

/// Kept in the span of the work, which sqlx carries to SQLite's worker threads.
struct Tally(UnboundedSender<String>);

struct Counter;

/// Runs `work`, and counts the statements that it sends through sqlx, whatever other tests do
/// meanwhile. It takes the process's global `tracing` subscriber.
pub async fn count_sqlx_statements(work: impl Future<Output = ()>) -> usize {
    sqlx_statements(work).await.len()
}

/// The texts of those statements. sqlx logs none for one of a few words.
pub async fn sqlx_statements(work: impl Future<Output = ()>) -> Vec<String> {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        tracing::subscriber::set_global_default(Registry::default().with(Counter))
            .expect("no other subscriber is installed");
    });
    let (sender, mut statements) = unbounded_channel();
    let span = tracing::info_span!("counted");
    span.with_subscriber(|(id, dispatch)| {
        let registry = dispatch.downcast_ref::<Registry>().expect("the subscriber is a registry");
        registry.span(id).expect("the span is open").extensions_mut().insert(Tally(sender));
    });
    work.instrument(span).await;
    // The channel closes with the span, which is after a worker has logged its last statement.
    let mut texts = Vec::new();
    while let Some(text) = statements.recv().await {
        texts.push(text);
    }
    texts
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Counter {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>, context: Context<'_, S>) -> bool {
        metadata.target() == module_path!()
            || (metadata.target() == "sqlx::query" && context.lookup_current().is_some())
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        // At any time, the pool may set up a connection, and sharekit may look at the schema.
        let (mut is_upkeep, mut text) = (false, String::new());
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let has = |text| format!("{value:?}").contains(text);
            is_upkeep |= field.name() == "summary" && (has("PRAGMA") || has("sharekit looks"));
            if field.name() == "db.statement" {
                text = serde_json::from_str(&format!("{value:?}")).unwrap_or_default();
            }
        });
        if !is_upkeep
            && let Some(span) = context.lookup_current()
            && let Some(Tally(tally)) = span.extensions().get()
        {
            tally.send(text).ok();
        }
    }
}
