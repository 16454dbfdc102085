//! Lengths as people read and type them.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

const INCH_M: f64 = 0.0254;
const FOOT_M: f64 = 12.0 * INCH_M;
const MAX_TYPED_M: f64 = 1000.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
pub(crate) enum LengthUnit {
    Mm,
    Cm,
    #[default]
    M,
    In,
    Ft,
}

impl LengthUnit {
    pub fn symbol(self) -> &'static str {
        ["mm", "cm", "m", "in", "ft"][self as usize]
    }

    pub fn per_m(self) -> f64 {
        [1000.0, 100.0, 1.0, 1.0 / INCH_M, 1.0 / FOOT_M][self as usize]
    }

    pub fn is_imperial(self) -> bool {
        matches!(self, Self::In | Self::Ft)
    }

    /// To about a centimetre. Only feet and inches carry their marks.
    pub fn figure(self, length_m: f64) -> String {
        let halves = (2.0 * length_m / INCH_M).round() as u64;
        let half = if halves % 2 == 1 { "½" } else { "" };
        match self {
            Self::Mm | Self::Cm => format!("{:.0}", length_m * self.per_m()),
            Self::M => format!("{length_m:.2}"),
            Self::In => format!("{}{half}\"", halves / 2),
            Self::Ft => format!("{}' {}{half}\"", halves / 24, halves % 24 / 2),
        }
    }

    pub fn length(self, length_m: f64) -> String {
        self.sides(&[length_m])
    }

    /// Such as "2.10 × 0.90 m".
    pub fn sides(self, sides_m: &[f64]) -> String {
        let figures = sides_m.iter().map(|&side_m| self.figure(side_m)).collect::<Vec<_>>().join(" × ");
        if self.is_imperial() { figures } else { format!("{figures} {}", self.symbol()) }
    }

    pub fn area(self, area_m2: f64) -> String {
        if self.is_imperial() { format!("{:.1} ft²", area_m2 / FOOT_M.powi(2)) } else { format!("{area_m2:.2} m²") }
    }

    /// The metres in such as `3.85`, `3,85 m`, `385cm` or `12' 7 1/2"`. A bare number is in this unit.
    pub fn parse_m(self, text: &str) -> Result<f64> {
        let is_ambiguous =
            text.split(',').skip(1).any(|rest| rest.chars().take_while(char::is_ascii_digit).count() == 3);
        ensure!(!is_ambiguous, "the comma could mark thousands or decimals; leave it out, or use a point");
        let length_m = self.sum_m(&text.to_lowercase().replace(',', ".").replace('½', " 1/2"));
        length_m
            .filter(|length_m| *length_m > 0.0 && *length_m < MAX_TYPED_M)
            .context("that is no length; type one such as 3.85 m, 385 cm or 12' 7\"")
    }

    fn sum_m(self, text: &str) -> Option<f64> {
        let is_numeric = |letter: char| letter.is_ascii_digit() || letter.is_whitespace() || "./".contains(letter);
        let (mut rest, mut sum_m, mut bare) = (text.trim(), 0.0, self);
        while !rest.is_empty() {
            let (number, after) = rest.split_at(rest.find(|letter| !is_numeric(letter)).unwrap_or(rest.len()));
            let (name, after) = after.split_at(after.find(is_numeric).unwrap_or(after.len()));
            let unit = match name.trim_end_matches('-') {
                "" => bare,
                "mm" => Self::Mm,
                "cm" => Self::Cm,
                "m" => Self::M,
                "in" | "\"" | "''" | "″" | "”" => Self::In,
                "ft" | "'" | "′" | "’" => Self::Ft,
                _ => return None,
            };
            sum_m += mixed_number(number)? / unit.per_m();
            (rest, bare) = (after.trim_start(), if unit.is_imperial() { Self::In } else { Self::Cm });
        }
        Some(sum_m)
    }
}

fn mixed_number(text: &str) -> Option<f64> {
    let fraction =
        |word: &str| word.split_once('/').and_then(|(a, b)| Some(a.parse::<f64>().ok()? / b.parse::<f64>().ok()?));
    match text.split_whitespace().collect::<Vec<_>>()[..] {
        [word] => word.parse().ok().or_else(|| fraction(word)),
        [whole, part] => Some(whole.parse::<f64>().ok()? + fraction(part)?),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::LengthUnit::*;

    #[test]
    fn a_length_is_read_as_people_type_it_and_as_it_is_shown() {
        for text in ["3.85", " 3,85 M ", "385cm", "3850 mm", "3 m 85", "12' 7 1/2\"", "12’-7½”", "12 ft 7.6", "151.6in"]
        {
            assert!((M.parse_m(text).unwrap() - 3.85).abs() < 0.002, "{text}");
        }
        for text in ["", "0", "-1", "1/0", "3 85", "3,850", "four", "1e9", "3 yards", "m"] {
            assert!(M.parse_m(text).is_err(), "{text}");
        }
        for unit in [Mm, Cm, M, In, Ft] {
            for length_m in (5..900).map(|step| f64::from(step) * 0.0137) {
                assert!((M.parse_m(&unit.length(length_m)).unwrap() - length_m).abs() < 0.0064);
            }
        }
        assert_eq!([Ft.length(0.3047), Ft.area(1.0), M.sides(&[2.1, 0.9])], ["1' 0\"", "10.8 ft²", "2.10 × 0.90 m"]);
    }
}
