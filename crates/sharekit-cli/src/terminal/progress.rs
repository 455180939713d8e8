use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A progress bar on standard error. It is drawn only on a terminal, and goes when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn of_bytes(doing: &'static str, total: u64) -> Self {
        let template = "{msg} [{bar:30}] {bytes}/{total_bytes}, {eta} left";
        Self::new(ProgressBar::new(total), doing, template)
    }

    pub fn of_records(doing: &'static str, total: u64) -> Self {
        let template = "{msg} [{bar:30}] {human_pos}/{human_len} records, {eta} left";
        Self::new(ProgressBar::new(total), doing, template)
    }

    /// For work whose size is not known.
    pub fn counting(doing: &'static str) -> Self {
        Self::new(ProgressBar::new_spinner(), doing, "{msg} {spinner} {human_pos} records")
    }

    pub fn hidden() -> Self {
        Self(ProgressBar::hidden())
    }

    fn new(bar: ProgressBar, doing: &'static str, template: &str) -> Self {
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(
            bar.with_style(style.progress_chars("=> "))
                .with_message(doing)
                .with_finish(ProgressFinish::AndClear),
        )
    }

    pub fn advance(&self, amount: usize) {
        self.0.inc(amount as u64);
    }
}
