use sharekit_core::Direction;

/// The parts of the SQL by which a dialect merges the first rows of several holders.
#[derive(Clone, Debug)]
pub struct Merge {
    /// The list of holders.
    pub holders: String,
    /// How many those are, unless the statement itself finds them.
    pub holder_count: Option<usize>,
    /// The index rows `a`, up to where more of their `WHERE` can follow an `AND`.
    pub routes: String,
    /// The table of nodes.
    pub nodes: String,
    /// The column of both that is sorted by.
    pub column: String,
    /// The order's direction.
    pub direction: Direction,
    /// A sort key that no other comes after.
    pub last_key: String,
    /// Where in the order to start, as a condition on rows `a` that an index can answer.
    pub after: String,
    /// All else that an index row `a` must meet.
    pub wanted: String,
    /// The number of resources to find, hidden from the planner.
    pub limit: String,
    /// That number.
    pub rows: usize,
}

impl Merge {
    /// `ASC` or `DESC`.
    pub fn way(&self) -> &'static str {
        way(self.direction)
    }

    /// The operator for "comes before".
    pub fn precedes(&self) -> &'static str {
        match self.direction {
            Direction::Ascending => "<",
            Direction::Descending => ">",
        }
    }

    /// Whether one holder is likely to fill the page. A declared order, such as by name, often keeps
    /// a large folder's rows together. Elsewhere, asking costs more than it saves.
    pub fn may_have_runs(&self) -> bool {
        self.holder_count.is_none() && self.column != "sort_key"
    }

    /// Sorts rows that have a `sort_key` and a `resource_id`.
    pub fn order(&self) -> String {
        format!("ORDER BY sort_key {0}, resource_id {0}", self.way())
    }
}

pub(super) fn way(direction: Direction) -> &'static str {
    match direction {
        Direction::Ascending => "ASC",
        Direction::Descending => "DESC",
    }
}
