//! What a line costs in memory, which its values decide more than its bytes: an object of seven
//! bytes takes hundreds.

use std::{fs, hint::black_box, sync::LazyLock};

use anyhow::{Result, bail};

// Each allows for the copies that are made on the way to a database.
const PER_BYTE: usize = 20;
const PER_KEY_OR_VALUE: usize = 400;
const PER_CONTAINER: usize = 1_000;

/// For the batches around a heavy line, and for a database's cache.
const RESERVE: usize = 192 << 20;

/// What a container's processes may have together, in versions 2 and 1 of Linux's control groups.
const CONTAINER_LIMITS: [&str; 2] =
    ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];

/// Running out would end the process with no message, so it is asked beforehand, and only once:
/// a line that passed the check must pass when it is written.
static AVAILABLE: LazyLock<usize> = LazyLock::new(|| {
    let limits = CONTAINER_LIMITS.iter().filter_map(|path| fs::read_to_string(path).ok());
    let limits = limits.filter_map(|limit| limit.trim().parse().ok());
    let bytes = limits.fold(largest_allocation(), usize::min);
    bytes - RESERVE.min(bytes / 2)
});

/// At least the bytes that it takes to parse and store a line of JSON.
pub fn weight(line: &[u8]) -> usize {
    let (mut weight, mut in_string) = (line.len().saturating_mul(PER_BYTE), false);
    let mut bytes = line.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' => drop(bytes.next()),
            b',' | b':' if !in_string => weight = weight.saturating_add(PER_KEY_OR_VALUE),
            b'{' | b'[' if !in_string => weight = weight.saturating_add(PER_CONTAINER),
            _ => {}
        }
    }
    weight
}

pub fn require_room(weight: usize) -> Result<()> {
    if weight > *AVAILABLE {
        bail!(
            "it may take {} MiB of memory, and this process can spare {} MiB; raise its limit, or \
             make the record smaller",
            weight >> 20,
            *AVAILABLE >> 20
        );
    }
    Ok(())
}

/// Reserves addresses without touching them, so it costs no memory.
fn largest_allocation() -> usize {
    let is_granted = |bytes| {
        let mut probe = Vec::<u8>::new();
        let outcome = probe.try_reserve_exact(bytes);
        black_box(probe);
        outcome.is_ok()
    };
    let steps = (20..usize::BITS.min(38)).rev().map(|power| 1 << power);
    steps.fold(0, |most, step| if is_granted(most + step) { most + step } else { most })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn punctuation_weighs_nothing_more_inside_a_string() {
        assert_eq!(weight(br#"["{[,\"{[,\\",1]"#), weight(br#"["abcdefghij",1]"#));
        assert!(weight(br#"["\\",{},{}]"#) > 2 * weight(br#"["abcdefgh"]"#));
    }
}
