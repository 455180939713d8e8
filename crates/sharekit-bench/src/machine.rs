//! What Linux says about the machine and its processes. Elsewhere these figures are left out.

use std::{env::consts, fs, thread};

pub fn describe() -> String {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let model = field("/proc/cpuinfo", "model name").unwrap_or_else(|| consts::ARCH.into());
    let memory = bytes("/proc/meminfo", "MemTotal")
        .map(|bytes| format!(", {:.0} GB of memory", bytes / 1e9));
    let build = if cfg!(debug_assertions) { ", a debug build" } else { "" };
    format!("{cores} cores of {model}{}, {}{build}", memory.unwrap_or_default(), consts::OS)
}

/// The most memory that a running process has held, in bytes.
pub fn peak_memory(process: u32) -> Option<f64> {
    bytes(&format!("/proc/{process}/status"), "VmHWM")
}

fn bytes(file: &str, name: &str) -> Option<f64> {
    Some(field(file, name)?.strip_suffix(" kB")?.parse::<f64>().ok()? * 1024.0)
}

fn field(file: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let (_, value) = text.lines().find(|line| line.starts_with(name))?.split_once(':')?;
    Some(value.trim().into())
}
