//! Tables whose columns are known by the titles above them.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::table;
use crate::files::read_text;

pub(super) struct TitledTable {
    /// For messages.
    name: String,
    /// In lower case, and without units.
    pub titles: Vec<String>,
    /// A field that is empty or is no number is NaN.
    pub rows: Vec<Vec<f64>>,
}

impl TitledTable {
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let table = Self::parse(&read_text(path)?).with_context(|| format!("cannot read {name}"))?;
        Ok(Self { name, ..table })
    }

    /// The titles are the last line before the first that starts with a number. That line may be a comment.
    pub fn titles_of(text: &str) -> Vec<String> {
        let is_row = |line: &&str| {
            line.trim_start_matches([' ', '\t', '"']).starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        };
        let line =
            text.lines().take_while(|line| !is_row(line)).filter(|line| line.contains(char::is_alphabetic)).last();
        let mut bare = String::new();
        // What stands in brackets is a unit.
        for (at, part) in line.unwrap_or_default().split(['[', ']', '(', ')']).enumerate() {
            bare += if at % 2 == 0 { part } else { "" };
        }
        let bare = bare.replace(['"', '#', '%'], "").to_lowercase();
        match [';', '\t', ','].into_iter().find(|mark| bare.trim_end_matches([',', ';', ' ']).contains(*mark)) {
            Some(mark) => {
                bare.split(mark).map(|title| title.split_whitespace().collect::<Vec<_>>().join("_")).collect()
            }
            None => bare.split_whitespace().map(|title| title.trim_matches([',', ';']).into()).collect(),
        }
    }

    pub fn parse(text: &str) -> Result<Self> {
        let titles = Self::titles_of(text);
        let parse_row = |line: &str| table::loose_numbers(line, titles.len());
        let rows = table::rows(text, &format!("`{:.200}`", titles.join(" ")), parse_row)?;
        Ok(Self { name: String::new(), titles, rows })
    }

    pub fn columns<const N: usize>(&self, wanted: [&str; N]) -> Result<Vec<[f64; N]>> {
        let mut places = [0; N];
        for (place, title) in places.iter_mut().zip(wanted) {
            let Some(found) = self.titles.iter().position(|own| own == title) else {
                bail!("{} has no column `{title}`; copy it again, with its title row", self.name);
            };
            *place = found;
        }
        Ok(self.rows.iter().map(|row| places.map(|place| row[place])).collect())
    }
}
