use super::{Bound, Figure, Figures, Report, Unit, grouped, rounded};

/// A row's labels, and one backend's cell in it.
type Entry = (Vec<String>, String);

impl Report {
    /// Markdown, with a column for each backend.
    pub fn tables(&self) -> String {
        let versions = self
            .backends
            .iter()
            .map(|(backend, run)| format!("{} {}", backend.title(), run.version));
        let versions = Vec::from_iter(versions).join(", ");
        let figures = |figures: &[Figure]| {
            Vec::from_iter(figures.iter().map(|figure| (vec![figure.what.clone()], figure.cell())))
        };
        [
            format!(
                "{} resources on {}. {versions}.\n",
                grouped(self.resources.into()),
                self.machine
            ),
            self.table("Targets", &["Figure or ratio of p50, and its target"], |part| {
                figures(&part.targets)
            }),
            self.table("Costs", &["What"], |part| figures(&part.costs)),
            self.table("Times", &["Case, p50 / p99 in ms", "Contender"], times),
        ]
        .concat()
    }

    fn table(
        &self,
        title: &str,
        heads: &[&str],
        entries: impl Fn(&Figures) -> Vec<Entry>,
    ) -> String {
        let mut rows: Vec<(Vec<String>, Vec<String>)> = Vec::new();
        for (column, run) in self.backends.values().enumerate() {
            // A row that only this backend has goes after the one that came before it.
            let mut next = 0;
            for (labels, cell) in run.parts.values().flat_map(&entries) {
                let place =
                    rows.iter().position(|(other, _)| *other == labels).unwrap_or_else(|| {
                        rows.insert(next, (labels, vec![String::new(); self.backends.len()]));
                        next
                    });
                if let Some(slot) = rows.get_mut(place).and_then(|(_, cells)| cells.get_mut(column))
                {
                    *slot = cell;
                }
                next = place + 1;
            }
        }
        if rows.is_empty() {
            return String::new();
        }
        let backends = self.backends.keys().map(|backend| backend.title());
        let heads = Vec::from_iter(heads.iter().copied().chain(backends));
        let mut table =
            format!("\n## {title}\n\n| {} |\n|{}\n", heads.join(" | "), "---|".repeat(heads.len()));
        for (labels, cells) in rows {
            table += &format!("| {} |\n", [labels, cells].concat().join(" | "));
        }
        table
    }
}

fn times(part: &Figures) -> Vec<Entry> {
    let timings =
        part.cases.iter().flat_map(|case| case.timings.iter().map(move |one| (case, one)));
    Vec::from_iter(timings.map(|(case, timing)| {
        let cell = format!("{} / {}", rounded(timing.p50_ms), rounded(timing.p99_ms));
        (vec![case.name.clone(), timing.contender.clone()], cell)
    }))
}

impl Figure {
    fn cell(&self) -> String {
        let value = match self.unit {
            Unit::Times => format!("{}×", rounded(self.value)),
            Unit::Bytes => format!("{} MB", rounded(self.value / 1e6)),
            Unit::Seconds => format!("{} s", rounded(self.value)),
            Unit::Milliseconds => format!("{} ms", rounded(self.value)),
            Unit::PerSecond => format!("{} a second", rounded(self.value)),
            Unit::Count => grouped(self.value as u64),
        };
        let scale = if matches!(self.unit, Unit::Bytes) { 1e6 } else { 1.0 };
        let (holds, target) = match self.bound {
            Bound::AtMost(limit) => (self.value <= limit, format!("≤ {}", limit / scale)),
            Bound::AtLeast(limit) => (self.value >= limit, format!("≥ {}", limit / scale)),
            Bound::None => return value,
        };
        if holds {
            format!("{value} ({target})")
        } else {
            format!("**{value}, missed** ({target})")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missed_target_is_reported_as_missed() {
        let cell = |value, unit, bound| Figure { what: String::new(), value, unit, bound }.cell();
        assert_eq!(cell(1.5, Unit::Times, Bound::AtMost(1.5)), "1.50× (≤ 1.5)");
        assert_eq!(cell(1.51, Unit::Times, Bound::AtMost(1.5)), "**1.51×, missed** (≤ 1.5)");
        assert_eq!(cell(1234.0, Unit::Times, Bound::AtLeast(100.0)), "1,234× (≥ 100)");
        assert_eq!(cell(99.0, Unit::Times, Bound::AtLeast(100.0)), "**99.0×, missed** (≥ 100)");
        assert_eq!(cell(250e6, Unit::Bytes, Bound::AtMost(200e6)), "**250 MB, missed** (≤ 200)");
    }
}
