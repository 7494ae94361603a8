//! Single values, as people write them.

use std::num::NonZeroU8;

use simroot_aka::{Imsi, Sqn};
use simroot_crypto::{Secret, TuakKey, TuakResLen};
use zeroize::Zeroizing;

const AS_TEXT: &str = "export the file again with that column formatted as text";

/// A cell without its padding, or the quoting that keeps a spreadsheet from making it a number.
pub(crate) fn bare(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('=').unwrap_or(cell).trim_matches(['"', '\'']).trim()
}

pub(crate) fn imsi(cell: &str) -> Result<Imsi, String> {
    let digits = cell.strip_prefix("imsi-").unwrap_or(cell);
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

pub(crate) fn key<Purpose, const N: usize>(
    name: &str,
    cell: &str,
) -> Result<Secret<Purpose, N>, String> {
    octets(name, cell).map(|octets| Secret::new(*octets))
}

pub(crate) fn tuak_key(cell: &str) -> Result<TuakKey, String> {
    let long = |problem| {
        key("K", cell).map(TuakKey::Bits256).map_err(|_| format!("{problem}. TUAK also takes 64"))
    };
    key("K", cell).map(TuakKey::Bits128).or_else(long)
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

fn without_hex_prefix(cell: &str) -> Option<&str> {
    cell.strip_prefix("0x").or_else(|| cell.strip_prefix("0X"))
}

fn octets<const N: usize>(name: &str, cell: &str) -> Result<Zeroizing<[u8; N]>, String> {
    let is_separator = |c: &char| c.is_whitespace() || matches!(c, ':' | '-');
    let mut digits = Zeroizing::new(String::with_capacity(cell.len()));
    digits.extend(without_hex_prefix(cell).unwrap_or(cell).chars().filter(|c| !is_separator(c)));
    let mut octets = Zeroizing::new([0; N]);
    if !digits.bytes().all(|c| c.is_ascii_hexdigit()) {
        Err(format!("{name} is not hex; it must be {} hex digits", 2 * N))
    } else if hex::decode_to_slice(&*digits, &mut *octets).is_err() {
        Err(format!(
            "{name} has {} hex digits instead of {}; if a spreadsheet cut it, {AS_TEXT}",
            digits.len(),
            2 * N
        ))
    } else {
        Ok(octets)
    }
}
