use std::sync::{Arc, Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sharekit::{Progress, Step};

/// A bar on standard error for the step under way. It is drawn only on a terminal.
#[derive(Default)]
pub struct ProgressBars(Arc<Mutex<Option<(Step, ProgressBar)>>>);

impl ProgressBars {
    pub fn watcher(&self) -> impl Fn(Progress) + Send + Sync + 'static {
        let shown = self.0.clone();
        move |progress| {
            let mut shown = shown.lock().unwrap_or_else(PoisonError::into_inner);
            shown.take_if(|(step, _)| *step != progress.step);
            let (_, bar) = shown.get_or_insert_with(|| (progress.step, bar(progress)));
            bar.set_position(progress.done);
        }
    }

    pub fn clear(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

/// It goes when it is dropped.
fn bar(progress: Progress) -> ProgressBar {
    let template = match progress.step {
        Step::Checking => "checking [{bar:30}] {bytes}/{total_bytes}, {eta} left",
        Step::Importing => "importing [{bar:30}] {human_pos}/{human_len} records, {eta} left",
        _ => "exporting {spinner} {human_pos} records",
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = progress.total.map_or_else(ProgressBar::new_spinner, ProgressBar::new);
    bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear)
}
