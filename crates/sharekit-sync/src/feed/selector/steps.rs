use std::cell::Cell;

/// Text that takes about as long to read as one comparison does.
const BYTES_IN_A_STEP: usize = 64;

/// The work that judging one document has taken.
pub(super) struct Steps {
    taken: Cell<usize>,
    limit: usize,
}

impl Steps {
    pub fn up_to(limit: usize) -> Self {
        Self { taken: Cell::new(0), limit }
    }

    /// Says whether there were this many left.
    pub fn take(&self, steps: usize) -> bool {
        self.taken.set(self.taken.get().saturating_add(steps));
        !self.ran_out()
    }

    pub fn take_for(&self, text: &str) -> bool {
        self.take(1 + text.len() / BYTES_IN_A_STEP)
    }

    pub fn taken(&self) -> usize {
        self.taken.get()
    }

    pub fn ran_out(&self) -> bool {
        self.taken() > self.limit
    }
}
