//! A person's words, within XML or HTML.

/// For an element's content. XML has no way to write most control characters.
pub(super) fn escaped(words: &str) -> String {
    let is_illegal = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    words.replace(is_illegal, " ").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
