//! Printing: answers go to standard output, and everything else to standard error.

mod progress;
mod table;
mod warnings;
pub mod words;

use std::io::{self, Write};

use anyhow::Result;
pub use progress::ProgressBars;
use serde::Serialize;
pub use table::Table;
pub use warnings::with_warnings;

/// Prints a line of the answer. Unlike `println!`, it gives an error if nobody reads it.
macro_rules! say {
    ($($format:tt)*) => {
        $crate::terminal::print_line(&format!($($format)*))
    };
}

pub(crate) use say;

pub fn print_line(line: &str) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", printable(line))?)
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string(value)?)?)
}

/// Prints a line on standard error. There is nowhere to report that failing.
pub fn note(line: &str) {
    drop(writeln!(io::stderr(), "{}", printable(line)));
}

/// Stored text may hold escape sequences, which a terminal would obey.
fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown
}
