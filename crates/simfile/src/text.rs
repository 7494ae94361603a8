//! Text as editors and spreadsheets save it.
//!
//! What is read from these files is ASCII, so a legacy code page needs no guessing: its other
//! characters become U+FFFD.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use zeroize::Zeroizing;

use crate::{Error, MAX_FILE_LEN};

/// Also of a row that spans lines.
pub(crate) const MAX_LINE_LEN: usize = 64 << 10;

/// How much is read at once. The first piece tells the format.
const PIECE_LEN: usize = 128 << 10;

/// Decodes UTF-8, or UTF-16 with or without a byte-order mark, and ends every line with `\n`.
pub fn decode_text(file: &[u8]) -> Zeroizing<String> {
    let decoded = Zeroizing::new(unmarked(file).decode(file).0.into_owned());
    let mut text = Zeroizing::new(String::with_capacity(decoded.len()));
    normalise(&decoded, &mut false, &mut text);
    text
}

fn unmarked(start: &[u8]) -> &'static Encoding {
    match start {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ => UTF_8,
    }
}

fn normalise(mut decoded: &str, after_return: &mut bool, text: &mut String) {
    loop {
        let plain = decoded.bytes().position(|octet| !matches!(octet, b' '..=b'~'));
        let (plain, rest) = decoded.split_at(plain.unwrap_or(decoded.len()));
        text.push_str(plain);
        *after_return &= plain.is_empty();
        let mut rest = rest.chars();
        let Some(character) = rest.next() else { return };
        match character {
            '\n' if *after_return => {}
            '\r' => text.push('\n'),
            // A mark in mid-file comes of joining files; 1A ends a DOS one; 200B comes of pasting.
            '\u{feff}' | '\u{1a}' | '\u{200b}' => {}
            _ => text.push(character),
        }
        (decoded, *after_return) = (rest.as_str(), character == '\r');
    }
}

/// What [`decode_text`] gives, a piece at a time.
pub(crate) struct Text<'a> {
    file: &'a mut dyn Read,
    /// `None` after the end.
    decoder: Option<Decoder>,
    file_len: u64,
    after_return: bool,
    piece: Zeroizing<String>,
    consumed: usize,
}

impl<'a> Text<'a> {
    /// `start` is a copy of the file's first octets.
    pub(crate) fn new(file: &'a mut dyn Read, start: &[u8]) -> Self {
        Self {
            file,
            decoder: Some(unmarked(start).new_decoder()),
            file_len: 0,
            after_return: false,
            piece: Zeroizing::default(),
            consumed: 0,
        }
    }

    /// A copy of the first piece.
    pub(crate) fn head(&mut self) -> io::Result<Zeroizing<String>> {
        self.fill_buf()?;
        Ok(self.piece.clone())
    }

    fn next_piece(&mut self) -> io::Result<()> {
        let Some(decoder) = &mut self.decoder else { return Ok(()) };
        // Each buffer has its final size from the start, since growing would leave a copy unwiped.
        let mut raw = Zeroizing::new(Vec::with_capacity(PIECE_LEN));
        self.file.take(PIECE_LEN as u64).read_to_end(&mut raw)?;
        self.file_len += raw.len() as u64;
        if self.file_len > MAX_FILE_LEN as u64 {
            return Err(io::Error::other("the file is over 2 GiB; split it"));
        }
        let is_last = raw.len() < PIECE_LEN;
        let room = decoder.max_utf8_buffer_length(raw.len()).unwrap_or(4 * PIECE_LEN);
        let mut decoded = Zeroizing::new(String::with_capacity(room));
        let _ = decoder.decode_to_string(&raw, &mut decoded, is_last);
        (self.piece, self.consumed) = (Zeroizing::new(String::with_capacity(decoded.len())), 0);
        normalise(&decoded, &mut self.after_return, &mut self.piece);
        if is_last {
            self.decoder = None;
        }
        Ok(())
    }
}

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl BufRead for Text<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.piece.len() && self.decoder.is_some() {
            self.next_piece()?;
        }
        Ok(&self.piece.as_bytes()[self.consumed..])
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.consumed += len;
    }
}

/// Numbered lines of a bounded length.
pub(crate) struct Lines<'a> {
    text: Text<'a>,
    line: Zeroizing<Vec<u8>>,
    number: u64,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(text: Text<'a>) -> Self {
        Self { text, line: Zeroizing::new(Vec::with_capacity(MAX_LINE_LEN + 1)), number: 0 }
    }

    /// Without its `\n`.
    pub(crate) fn next(&mut self) -> Result<Option<(u64, &str)>, Error> {
        self.line.clear();
        self.number += 1;
        let mut bounded = (&mut self.text).take(MAX_LINE_LEN as u64 + 1);
        if bounded.read_until(b'\n', &mut self.line).map_err(Error::unreadable)? == 0 {
            return Ok(None);
        }
        let line = self.line.strip_suffix(b"\n").unwrap_or(&self.line);
        match str::from_utf8(line) {
            Ok(line) if is_fence(line) => Ok(Some((self.number, ""))),
            Ok(line) if line.len() <= MAX_LINE_LEN => Ok(Some((self.number, line))),
            _ => Err(Error::at(self.number, "the line is over 64 KiB; put each SIM on its own")),
        }
    }
}

/// What stands around text that was copied from a ticket or a chat.
fn is_fence(line: &str) -> bool {
    line.strip_prefix("```").is_some_and(|kind| kind.len() <= 8)
}

/// What follows `prefix`, in whatever case that is written.
pub(crate) fn after<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// A name's letters and digits, in lower case.
pub(crate) fn folded(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}
