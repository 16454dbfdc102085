//! Tables of text as editors and spreadsheets save them: with title rows, comments, quotes, decimal commas, and spaces,
//! tabs, commas or semicolons between fields.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::files::{images, read_text, text};

/// Reads a table whose rows start with a number. `columns` describes a row, for the message about one that
/// `parse_row` refuses.
pub(super) fn read_rows<T>(path: &Path, columns: &str, parse_row: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
    rows(&read_text(path)?, columns, parse_row).with_context(|| format!("cannot read {}", path.display()))
}

/// The same for rows that hold paths, in whatever encoding the files' names have.
pub(super) fn read_list<T>(path: &Path, columns: &str, parse_row: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
    rows(&text::read_list(path)?, columns, parse_row).with_context(|| format!("cannot read {}", path.display()))
}

pub(super) fn rows<T>(text: &str, columns: &str, parse_row: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
    let (mut rows, mut titles) = (Vec::new(), HashSet::new());
    for (index, whole_line) in text.split_inclusive('\n').enumerate() {
        let line = trim(without_comment(whole_line));
        // A table that is pasted twice has its titles again.
        let is_title = rows.is_empty() && is_title(line) || titles.contains(line);
        let is_cut_off = !rows.is_empty() && !whole_line.ends_with('\n');
        match parse_row(line) {
            Some(row) => rows.push(row),
            None if is_title => drop(titles.insert(line)),
            None if line.is_empty() || is_cut_off => {}
            None => bail!("line {} should be {columns}, but is `{line:.120}`; mend or remove it", index + 1),
        }
    }
    Ok(rows)
}

/// Numbers or an image's path behind one word are a row with a fault, and no title.
fn is_title(line: &str) -> bool {
    let rest: Vec<_> = line.split(is_padding).filter(|field| !field.is_empty()).skip(1).collect();
    let is_faulty_row = rest.len() > 1 && rest.iter().all(|field| number(field).is_some())
        || rest.last().is_some_and(|field| names_image(field));
    !is_faulty_row && !line.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
}

fn names_image(text: &str) -> bool {
    let extension = text.rsplit_once('.').map_or("", |(_, extension)| extension);
    images::EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(extension))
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
    // How programs built with Visual C++ print infinity and NaN.
    if field.trim_start_matches('-').starts_with("1.#") || field.ends_with("nan(ind)") {
        return Some(f64::NAN);
    }
    field.parse().or_else(|_| field.replace(',', ".").parse()).ok()
}

/// A row of exactly `N` numbers. Their count tells decimal commas from commas between fields.
pub(super) fn numbers<const N: usize>(line: &str) -> Option<[f64; N]> {
    [is_gap, is_padding].into_iter().find_map(|separator| {
        let fields = line.split(separator).map(trim).filter(|field| !field.is_empty());
        fields.map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
    })
}

/// A row of `count` fields, most of them numbers. Fields of other text are NaN, as are empty ones and those missing at
/// the end of a row with commas.
pub(super) fn loose_numbers(line: &str, count: usize) -> Option<Vec<f64>> {
    let split_at = |mark: char| line.contains(mark).then(|| line.split(mark).collect::<Vec<_>>());
    let by_spaces = || {
        Some(line.split_whitespace().collect::<Vec<_>>()).filter(|fields| fields.len() == count && !line.contains(", "))
    };
    let fields = split_at(';').or_else(|| split_at('\t')).or_else(by_spaces).or_else(|| split_at(','))?;
    let mut values: Vec<_> = fields.into_iter().map(|field| number(trim(field))).collect();
    let is_row = values.len() <= count && 2 * values.iter().flatten().count() > count;
    values.resize(count, None);
    is_row.then(|| values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

/// A row of any count of numbers. Commas are decimal marks only where something else parts the fields.
pub(super) fn number_list(line: &str) -> Option<Vec<f64>> {
    let line = line.replace(['[', ']'], " ");
    let split = |separator: fn(char) -> bool| -> Option<Vec<f64>> {
        line.split(separator).map(trim).filter(|field| !field.is_empty()).map(number).collect()
    };
    split(is_gap).filter(|numbers| numbers.len() > 1).or_else(|| split(is_padding))
}

/// The numbers of a matrix, row after row.
pub(super) fn matrix(text: &str) -> Result<Vec<f64>> {
    let width = std::cell::OnceCell::new();
    let parse_row =
        |line: &str| number_list(line).filter(|row| !row.is_empty() && row.len() == *width.get_or_init(|| row.len()));
    // With its last line ended, a fault there is named too.
    let text = text.replace(['[', ']'], " ") + "\n";
    Ok(rows(&text, "a row of numbers, as long as the first", parse_row)?.concat())
}

/// A row of a time, an image's path, a time and another image's path.
pub(super) fn two_stamped_paths(line: &str) -> Option<[(f64, PathBuf); 2]> {
    line.match_indices(is_padding).find_map(|(at, _)| {
        let (first, second) = line.split_at(at);
        names_image(first).then_some(())?;
        Some([stamped_path(first)?, stamped_path(trim(second))?])
    })
}

/// A row of a time and a path, in either order. The path may hold spaces and backslashes.
pub(super) fn stamped_path(line: &str) -> Option<(f64, PathBuf)> {
    [is_gap, is_padding].into_iter().find_map(|separator| {
        let path_first = line
            .rsplit_once(separator)
            .filter(|(path, stamp)| names_image(trim(path)) && number(trim(stamp)).is_some());
        let (stamp, path) = path_first.map(|(path, stamp)| (stamp, path)).or(line.split_once(separator))?;
        let stamp_s = number(trim(stamp)).filter(|stamp_s| stamp_s.is_finite())?;
        number(trim(path)).is_none().then(|| (stamp_s, listed_path(trim(path))))
    })
}

/// In GBK or Shift JIS, a backslash's byte may be half of a letter.
fn listed_path(listed: &str) -> PathBuf {
    let as_written = text::path_of(listed);
    if as_written.to_str().is_none() && listed.contains('/') {
        as_written
    } else {
        text::path_of(&listed.replace('\\', "/"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::text::decode;

    fn table(bytes: &[u8]) -> Result<Vec<[f64; 3]>> {
        rows(&decode(bytes), "a b c", numbers)
    }

    #[test]
    fn every_way_of_saving_a_table_reads_the_same() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let expected: Vec<[f64; 3]> =
                (0..rng.usize(1..5)).map(|_| [0; 3].map(|_| f64::from(rng.i32(-9999..9999)) / 8.0)).collect();
            let separator = rng.choice([" ", "   ", "\t", ",", ", ", ";", " ; "]).unwrap();
            let mark = if separator.contains(',') || rng.bool() { "." } else { "," };
            let (quote, ending) = (rng.choice(["", "\""]).unwrap(), rng.choice(["\n", "\r\n", "\r"]).unwrap());
            let mut lines = vec![rng.choice(["", "# 1 2 3", "time,x,y", "My scan"]).unwrap().to_owned()];
            for row in &expected {
                let fields = row.map(|value| format!("{quote}{value}{quote}").replace('.', mark));
                lines.push(fields.join(separator) + rng.choice(["", " ", separator, " # note"]).unwrap());
                lines.extend(rng.bool().then(|| rng.choice(["", ",,", "# 4 5 6"]).unwrap().to_owned()));
            }
            let text = lines.join(ending);
            let marked = format!("\u{FEFF}{text}");
            let bytes = match rng.u8(0..4) {
                0 => text.clone().into_bytes(),
                1 => marked.into_bytes(),
                2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                _ => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            };
            assert_eq!(table(&bytes).unwrap(), expected, "{text:?}");
        }
    }

    #[test]
    fn a_bad_row_is_named_unless_it_is_a_last_line_cut_short() {
        for bad in ["4 5", "4 5 6 7", "4 x 6", "four 5 6", "4,000.5 5 6"] {
            let message = table(format!("1 2 3\n\n{bad}\n7 8 9\n").as_bytes()).unwrap_err().to_string();
            assert!(message.contains("line 3") && message.contains(bad), "{message}");
        }
        assert!(table(b"n/a 2 3\n4 5 6\n").unwrap_err().to_string().contains("line 1"));
        assert_eq!(table(b"1 2 3\n4 5").unwrap(), [[1.0, 2.0, 3.0]]);
    }

    #[test]
    fn paths_keep_their_spaces_and_signs() {
        for line in
            ["1.5 深度/a b#1.png", "1.5,深度\\a b#1.png", "1,5;\"深度/a b#1.png\"", "1.5\t深度/a b#1.png # first"]
        {
            assert_eq!(rows(line, "", stamped_path).unwrap(), [(1.5, "深度/a b#1.png".into())], "{line}");
        }
    }
}
