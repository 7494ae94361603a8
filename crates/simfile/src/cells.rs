//! Single values, as people write them.

use std::num::NonZeroU8;

use simroot_aka::{Imsi, Sqn};
use simroot_crypto::TuakResLen;
use zeroize::Zeroizing;

use crate::text::after;

pub(crate) const AS_TEXT: &str = "export the file again with that column formatted as text";

/// A cell without its padding, or the quoting that keeps a spreadsheet from making it a number.
pub(crate) fn bare(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('=').unwrap_or(cell).trim_matches(['"', '\'']).trim()
}

pub(crate) fn imsi(cell: &str) -> Result<Imsi, String> {
    if cell.is_empty() {
        return Err("the IMSI is missing; fill it in, or delete the entry".into());
    }
    let digits = after(cell, "imsi").map_or(cell, |rest| rest.trim_start_matches('-'));
    match digits.parse() {
        // Shorter ones are legal, but in a file they are a 001 or 00x IMSI that lost its zeros.
        Ok(imsi) if digits.len() >= 14 => Ok(imsi),
        Ok(_) => Err(format!(
            "the IMSI has only {} digits, as when a spreadsheet drops leading zeros; {AS_TEXT}",
            digits.len()
        )),
        Err(_) => {
            Err(format!("the IMSI is not 14 or 15 digits; if a spreadsheet rounded it, {AS_TEXT}"))
        }
    }
}

pub(crate) fn iccid(cell: &str) -> Result<String, String> {
    let digits = cell.trim_end_matches(['f', 'F']);
    if (10..=22).contains(&digits.len()) && digits.bytes().all(|c| c.is_ascii_digit()) {
        Ok(digits.into())
    } else {
        Err(format!("the ICCID is not 10 to 22 digits; if a spreadsheet rounded it, {AS_TEXT}"))
    }
}

/// Whether text that is about to be passed over has what could be most of a key.
pub(crate) fn holds_key(text: &str) -> bool {
    text.split(|c: char| !c.is_ascii_hexdigit()).any(|run| run.len() >= 28)
}

/// In bits, as TS 35.231 counts.
pub(crate) fn res_len(cell: &str) -> Result<TuakResLen, String> {
    let bits = cell.parse().ok().filter(|bits: &usize| bits.is_multiple_of(8));
    let len = bits.and_then(|bits| TuakResLen::from_octets(bits / 8));
    len.ok_or("the RES length is not 32, 64 or 128; give it in bits".into())
}

pub(crate) fn iterations(cell: &str) -> Result<NonZeroU8, String> {
    cell.parse().map_err(|_| {
        "the Keccak iterations are not a number from 1 to 255; most cards have 1".into()
    })
}

pub(crate) fn amf(cell: &str) -> Result<[u8; 2], String> {
    octets("AMF", cell).map(|octets| *octets)
}

/// Decimal, or hex if it is marked as such or is 12 digits that cannot be meant as decimal.
pub(crate) fn sqn(cell: &str) -> Result<Sqn, String> {
    let is_decimal = cell.bytes().all(|c| c.is_ascii_digit());
    let value = match without_hex_prefix(cell) {
        Some(digits) => u64::from_str_radix(digits, 16),
        None if cell.len() != 12 => cell.parse(),
        None if is_decimal && !cell.starts_with('0') => {
            return Err(
                "an SQN of 12 digits could be decimal or hex; write it in hex after 0x".into()
            );
        }
        None => u64::from_str_radix(cell, 16),
    };
    value
        .ok()
        .and_then(Sqn::new)
        .ok_or("the SQN is not a number below 2^48; write it in decimal, or in hex after 0x".into())
}

/// Where the format says which it is.
pub(crate) fn sqn_in(radix: u32, cell: &str) -> Result<Sqn, String> {
    let (digits, radix) = without_hex_prefix(cell).map_or((cell, radix), |digits| (digits, 16));
    u64::from_str_radix(digits, radix).ok().and_then(Sqn::new).ok_or_else(|| {
        format!("the SQN is not a number below 2^48; this format has it in base {radix}")
    })
}

fn without_hex_prefix(cell: &str) -> Option<&str> {
    cell.strip_prefix("0x").or_else(|| cell.strip_prefix("0X"))
}

fn nibbles(cell: &str) -> impl Iterator<Item = Option<u32>> {
    let is_separator = |c: &char| c.is_whitespace() || matches!(c, ':' | '-');
    let digits = without_hex_prefix(cell).unwrap_or(cell).chars();
    digits.filter(move |c| !is_separator(c)).map(|c| c.to_digit(16))
}

/// Hex of any even length.
pub(crate) fn hex(cell: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut octets = Zeroizing::new(Vec::with_capacity(cell.len() / 2));
    let mut nibbles = nibbles(cell);
    while let Some(high) = nibbles.next() {
        octets.push((high? << 4 | nibbles.next()??) as u8);
    }
    Some(octets)
}

pub(crate) fn octets<const N: usize>(name: &str, cell: &str) -> Result<Zeroizing<[u8; N]>, String> {
    if let Some(octets) = hex(cell).and_then(|octets| octets[..].try_into().ok()) {
        Ok(Zeroizing::new(octets))
    } else if nibbles(cell).any(|nibble| nibble.is_none()) {
        Err(format!("{name} is not hex; it must be {} hex digits", 2 * N))
    } else {
        Err(format!(
            "{name} has {} hex digits instead of {}; if a spreadsheet cut it, {AS_TEXT}",
            nibbles(cell).count(),
            2 * N
        ))
    }
}
