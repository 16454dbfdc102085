//! Peak memory, where the system tells it.

/// The most that a running process has had resident. Linux only.
pub fn peak_mb(process: u32) -> Option<f64> {
    status_mb(process, "VmHWM:")
}

/// One of the sizes in a process's status.
pub fn status_mb(process: u32, heading: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix(heading))?.split_whitespace().next()?;
    Some(kilobytes.parse::<f64>().ok()? / 1024.0)
}

pub fn describe(megabytes: Option<f64>) -> String {
    megabytes.map_or("unknown on this system".to_owned(), |megabytes| format!("{megabytes:.0} MiB"))
}
