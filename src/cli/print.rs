//! Lines for the terminal. File names and recordings reach these, so their control characters are shown escaped.

use std::fmt::Display;
use std::io::{self, Write};

/// A line on standard output. Unlike `println!`, it outlives a closed pipe.
pub(super) fn say(line: impl Display) {
    writeln!(io::stdout(), "{}", escaped_lines(&line.to_string())).ok();
}

/// A line on standard error.
pub(super) fn note(line: impl Display) {
    writeln!(io::stderr(), "{}", escaped_lines(&line.to_string())).ok();
}

pub(super) fn warn(warning: impl Display) {
    note(format_args!("warning: {}", escaped(&warning.to_string())));
}

/// As one line.
pub(super) fn escaped(text: &str) -> String {
    let reverses_text = |c: char| matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| if c.is_control() || reverses_text(c) { c.escape_default().to_string() } else { c.into() })
        .collect()
}

fn escaped_lines(text: &str) -> String {
    text.split('\n').map(escaped).collect::<Vec<_>>().join("\n")
}
