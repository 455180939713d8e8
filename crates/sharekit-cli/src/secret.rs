//! Secrets: read from the environment, and kept out of messages.

use regex::Regex;
use sharekit::text::MASK;
pub use sharekit::text::from_environment;

/// Masks whatever looks like a password, in a URL or in a `key=value` pair.
pub fn hide(message: &str) -> String {
    let masked = [r"(:/+[^:@/\s]*:).*(@)", r"(?i)(password=)[^&\s]+()"].into_iter().try_fold(
        message.to_owned(),
        |message, pattern| {
            Regex::new(pattern)
                .map(|pattern| pattern.replace_all(&message, format!("${{1}}{MASK}${{2}}")).into())
        },
    );
    masked.unwrap_or_else(|_| MASK.into())
}
