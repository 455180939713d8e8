//! Who is told of what.

use std::sync::{Arc, Mutex};

use serde_json::json;
use sharekit_core::{Notification, Notifier, NotifyError, Outbox, UserId, async_trait};

use super::{app::App, resources::sorted};

/// Each event's id, with its line.
#[derive(Clone, Default)]
struct Lines(Arc<Mutex<Vec<(String, String)>>>);

#[async_trait]
impl Notifier for Lines {
    async fn notify(&self, notification: &Notification) -> Result<(), NotifyError> {
        let (event, recipients) = (notification.event(), notification.recipients().await?);
        let (kind, actor) = (json!(event.kind), event.actor.as_ref().map_or("", UserId::as_str));
        let recipients = Vec::from_iter(recipients.iter().map(UserId::as_str)).join(" ");
        let line = format!("{} by {actor}: {recipients}", kind.as_str().unwrap());
        self.0.lock().unwrap().push((event.id.clone(), line));
        Ok(())
    }
}

impl App {
    /// Delivers the events since the last call, and gives each as `KIND by ACTOR: RECIPIENTS`, oldest first.
    pub async fn notifications(&self) -> Vec<String> {
        let lines = Lines::default();
        Outbox::new(self.database.clone(), lines.clone()).run_once().await.unwrap();
        let lines = std::mem::take(&mut *lines.0.lock().unwrap());
        sorted(lines).into_iter().map(|(_, line)| line).collect()
    }
}
