//! Text as editors and spreadsheets save it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use zeroize::Zeroizing;

/// Decodes UTF-8, or UTF-16 with or without a byte-order mark, and ends every line with `\n`.
///
/// What is read from these files is ASCII, so a legacy code page needs no guessing: its other
/// characters become U+FFFD.
pub fn decode_text(file: &[u8]) -> Zeroizing<String> {
    let unmarked: &'static Encoding = match file {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let decoded = Zeroizing::new(unmarked.decode(file).0.into_owned());
    let mut text = Zeroizing::new(String::with_capacity(decoded.len()));
    let mut previous = ' ';
    for character in decoded.chars() {
        match character {
            '\n' if previous == '\r' => {}
            '\r' => text.push('\n'),
            // A mark in mid-file comes of joining files; 1A ends a DOS one.
            '\u{feff}' | '\u{1a}' => {}
            _ => text.push(character),
        }
        previous = character;
    }
    text
}
