//! One line to or from a modem, and the fields in it.

use zeroize::Zeroizing;

/// Enough for the longest APDU in hex, with its command and session.
const MAX_LEN: usize = 576;

/// It holds PINs and keys in hex, so it is wiped.
pub(super) struct Line {
    buffer: Zeroizing<[u8; MAX_LEN]>,
    /// Counts the octets that did not fit, too.
    len: usize,
}

impl Line {
    pub(super) fn new() -> Self {
        Self { buffer: Zeroizing::new([0; MAX_LEN]), len: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.len = 0;
    }

    /// `None` if the line is too long.
    pub(super) fn text(&self) -> Option<&[u8]> {
        self.buffer.get(..self.len)
    }

    pub(super) fn push(&mut self, text: &[u8]) -> &mut Self {
        for &octet in text {
            if let Some(slot) = self.buffer.get_mut(self.len) {
                *slot = octet;
            }
            self.len += 1;
        }
        self
    }

    /// Takes a number below 1,000.
    pub(super) fn decimal(&mut self, mut number: usize) -> &mut Self {
        let mut is_started = false;
        // By subtraction, since a Cortex-M0 would link a routine to divide.
        for unit in [100, 10, 1] {
            let mut digit = b'0';
            while number >= unit && digit < b'9' {
                (number, digit) = (number - unit, digit + 1);
            }
            is_started |= digit != b'0' || unit == 1;
            if is_started {
                self.push(&[digit]);
            }
        }
        self
    }

    pub(super) fn quoted_hex(&mut self, octets: &[u8]) -> &mut Self {
        let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'A' - 10 };
        self.push(b"\"");
        for octet in octets {
            self.push(&[digit(octet >> 4), digit(octet & 0xf)]);
        }
        self.push(b"\"")
    }
}

/// Without blanks, and without quotes if it has them.
pub(super) fn bare(field: &[u8]) -> &[u8] {
    match field.trim_ascii() {
        [b'"', inner @ .., b'"'] | inner => inner,
    }
}

/// Takes the next field from the front of `fields`.
pub(super) fn take_field<'a>(fields: &mut &'a [u8]) -> &'a [u8] {
    let mut parts = fields.splitn(2, |&octet| octet == b',');
    let first = parts.next().unwrap_or_default();
    *fields = parts.next().unwrap_or_default();
    bare(first)
}

pub(super) fn parse_decimal(digits: &[u8]) -> Option<u16> {
    let append = |number: u16, digit: &u8| {
        digit.is_ascii_digit().then(|| number * 10 + u16::from(digit & 0xf))
    };
    (1..=4).contains(&digits.len()).then(|| digits.iter().try_fold(0, append))?
}

/// Returns how many octets it wrote.
pub(super) fn parse_hex(digits: &[u8], octets: &mut [u8]) -> Option<usize> {
    let nibble = |digit: u8| char::from(digit).to_digit(16).map(|value| value as u8);
    let (pairs, []) = digits.as_chunks() else { return None };
    for (octet, &[high, low]) in octets.get_mut(..pairs.len())?.iter_mut().zip(pairs) {
        *octet = nibble(high)? << 4 | nibble(low)?;
    }
    Some(pairs.len())
}
