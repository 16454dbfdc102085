//! The one place that reads text files. It takes them as editors and spreadsheets save them: any line ending, a byte
//! order mark, UTF-16, title rows, quotes, and spaces, tabs, commas or semicolons between fields.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

/// A day of poses at 30 Hz fits.
const MAX_BYTES: u64 = 256 << 20;

/// A file's text, with `\n` ending its lines.
pub(super) fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "{} is over {} MiB; is it a text file?", path.display(), MAX_BYTES >> 20);
    Ok(decode(&bytes))
}

fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    };
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Reads a table whose rows start with a number. `columns` describes a row, for the message about one that
/// `parse_row` refuses.
pub(super) fn read_rows<T>(path: &Path, columns: &str, parse_row: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
    rows(&read(path)?, columns, parse_row).with_context(|| format!("cannot read {}", path.display()))
}

fn rows<T>(text: &str, columns: &str, parse_row: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
    let mut rows = Vec::new();
    for (index, whole_line) in text.split_inclusive('\n').enumerate() {
        let line = trim(without_comment(whole_line));
        let is_title = rows.is_empty() && !line.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
        let is_cut_off = !rows.is_empty() && !whole_line.ends_with('\n');
        match parse_row(line) {
            Some(row) => rows.push(row),
            None if line.is_empty() || is_title || is_cut_off => {}
            None => bail!("line {} should be `{columns}`, but is `{line:.120}`; mend or remove it", index + 1),
        }
    }
    Ok(rows)
}

/// A `#` inside a word may be part of a file name.
fn without_comment(line: &str) -> &str {
    let starts_word = |&at: &usize| line[..at].chars().next_back().is_none_or(is_padding);
    line.match_indices('#').map(|(at, _)| at).find(starts_word).map_or(line, |at| &line[..at])
}

/// Parts fields for certain, where a comma may be a decimal mark.
fn is_gap(c: char) -> bool {
    c.is_whitespace() || c == ';' || c == '"'
}

fn is_padding(c: char) -> bool {
    is_gap(c) || c == ','
}

fn trim(field: &str) -> &str {
    field.trim_matches(is_padding)
}

fn number(field: &str) -> Option<f64> {
    field.parse().or_else(|_| field.replace(',', ".").parse()).ok()
}

/// A row of exactly `N` numbers. Their count tells decimal commas from commas between fields.
pub(super) fn numbers<const N: usize>(line: &str) -> Option<[f64; N]> {
    [is_gap, is_padding].into_iter().find_map(|separator| {
        let fields = line.split(separator).map(trim).filter(|field| !field.is_empty());
        fields.map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
    })
}

/// A row of a time and a path, which may hold spaces and backslashes.
pub(super) fn stamped_path(line: &str) -> Option<(f64, PathBuf)> {
    [is_gap, is_padding].into_iter().find_map(|separator| {
        let (stamp, path) = line.split_once(separator)?;
        let stamp_s = number(trim(stamp)).filter(|stamp_s| stamp_s.is_finite())?;
        number(trim(path)).is_none().then(|| (stamp_s, trim(path).replace('\\', "/").into()))
    })
}
