use anyhow::Result;

use super::{print_line, printable};

/// Rows under a heading, in aligned columns.
pub struct Table<const COLUMNS: usize> {
    rows: Vec<[String; COLUMNS]>,
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub fn new(heading: [&str; COLUMNS]) -> Self {
        Self { rows: vec![heading.map(str::to_uppercase)] }
    }

    /// Adds a row. An empty cell shows as a dash.
    pub fn row(&mut self, cells: [String; COLUMNS]) {
        self.rows
            .push(cells.map(|cell| if cell.is_empty() { "-".into() } else { printable(&cell) }));
    }

    pub fn print(&self) -> Result<()> {
        let mut widths = [0; COLUMNS];
        for row in &self.rows {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.chars().count().max(*width);
            }
        }
        self.rows.iter().try_for_each(|row| {
            let cells = row.iter().zip(widths).map(|(cell, width)| {
                format!("{cell}{}", " ".repeat(width + 2 - cell.chars().count()))
            });
            print_line(cells.collect::<String>().trim_end())
        })
    }
}
