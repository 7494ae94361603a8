//! The boxes before the content.

use alloc::string::String;
use alloc::vec::Vec;
use core::iter;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{BLOCK_LEN, Invalid};
use crate::MtkId;
use crate::flute::number;

/// How far into a DCF its content may start.
pub(super) const MAX_HEADER_LEN: usize = 8192;
const MAX_CONTENT_ID_LEN: usize = 2048;
const FILE_TYPE: &[u8] = b"odcf\0\0\0\x02odcf";
/// A full box's version and flags.
pub(super) const VERSION_0: &[u8] = &[0; 4];
const MBMS_KEY_ID: u8 = 2;

/// What a DCF says of its content.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// The MTK that protects it.
    pub key_id: MtkId,
    /// Its media type.
    pub content_type: String,
    /// Its URI.
    pub content_id: String,
    /// Its length in octets, before encryption.
    pub len: u64,
}

impl Description {
    #[doc(hidden)]
    pub fn new(key_id: MtkId, content_type: &str, content_id: &str, len: u64) -> Self {
        Self { key_id, content_type: content_type.into(), content_id: content_id.into(), len }
    }
}

/// EncryptionMethod.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Method {
    Null = 0,
    Cbc = 1,
    Ctr = 2,
}

impl Method {
    /// The length of the IV and the content as they are stored.
    fn stored_len(self, len: u64) -> Option<u64> {
        let block = BLOCK_LEN as u64;
        match self {
            Self::Null => Some(len),
            Self::Cbc => (len - len % block).checked_add(2 * block),
            Self::Ctr => len.checked_add(block),
        }
    }

    /// PaddingScheme: none, or RFC 2630's.
    fn padding(self) -> u8 {
        (self == Self::Cbc).into()
    }
}

pub(super) fn boxed(kind: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&(8 + body.len() as u32).to_be_bytes(), kind, &body[..]].concat()
}

/// The start of a box with a size of 64 bits, which goes on for `rest` octets after `parts`.
fn large(kind: &[u8; 4], parts: &[&[u8]], rest: u64) -> Option<Vec<u8>> {
    let body = parts.concat();
    let size = rest.checked_add(16 + body.len() as u64)?;
    Some([&1_u32.to_be_bytes(), kind, &size.to_be_bytes()[..], &body].concat())
}

/// Everything before the IV.
pub(super) fn write(description: &Description, method: Method) -> Option<Vec<u8>> {
    let Description { key_id, content_type, content_id, len } = description;
    let type_len = u8::try_from(content_type.len()).ok()?;
    let id_len = (content_id.len() <= MAX_CONTENT_ID_LEN).then_some(content_id.len() as u16)?;
    let key_id = STANDARD.encode(key_id.to_octets());
    // One key, with no issuer URL, no STKM and no terminal binding.
    let key_info = [1, 0, MBMS_KEY_ID, key_id.len() as u8];
    let obki = boxed(b"obki", &[VERSION_0, &key_info, key_id.as_bytes()]);
    let (methods, no_url_or_headers) = ([method as u8, method.padding()], [0; 4]);
    let fixed =
        [&methods[..], &len.to_be_bytes(), &id_len.to_be_bytes(), &no_url_or_headers].concat();
    let ohdr = boxed(b"ohdr", &[VERSION_0, &fixed, content_id.as_bytes(), &obki]);
    let odhe = boxed(b"odhe", &[VERSION_0, &[type_len], content_type.as_bytes(), &ohdr]);
    let stored_len = method.stored_len(*len)?;
    let odda = large(b"odda", &[VERSION_0, &stored_len.to_be_bytes()], stored_len)?;
    let odrm = large(b"odrm", &[VERSION_0, &odhe, &odda], stored_len)?;
    Some([boxed(b"ftyp", &[FILE_TYPE]), odrm].concat())
}

/// Takes a box's header off the front, and returns its type and the length of its body.
fn enter<'a>(input: &mut &'a [u8]) -> Option<(&'a [u8], u64)> {
    let (size, kind) = (number(input, 4)? as u64, input.split_off(..4)?);
    let body_len =
        if size == 1 { (number(input, 8)? as u64).checked_sub(16) } else { size.checked_sub(8) };
    Some((kind, body_len?))
}

/// Takes a whole box off the front, and returns its type and its body.
fn take<'a>(input: &mut &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    let (kind, len) = enter(input)?;
    Some((kind, input.split_off(..usize::try_from(len).ok()?)?))
}

/// The body of the first box of a kind among `boxes`.
pub(super) fn find<'a>(mut boxes: &'a [u8], kind: &[u8; 4]) -> Option<&'a [u8]> {
    iter::from_fn(|| take(&mut boxes)).find(|(found, _)| found == kind).map(|(_, body)| body)
}

/// Takes a length of `width` octets off the front, and then as many octets.
fn counted<'a>(input: &mut &'a [u8], width: usize) -> Option<&'a [u8]> {
    let len = number(input, width)?;
    input.split_off(..len as usize)
}

pub(super) struct Header {
    pub(super) description: Description,
    pub(super) method: Method,
    /// Where the IV starts, or without one the content.
    pub(super) data_start: u64,
    pub(super) data_end: u64,
    /// The signature covers all up to here, the end of the container.
    pub(super) signed_len: u64,
}

impl Header {
    /// `start` is the DCF's first [`MAX_HEADER_LEN`] octets.
    pub(super) fn parse(start: &[u8]) -> Result<Self, Invalid> {
        let outline = Outline::parse(start).ok_or(Invalid::Malformed)?;
        let (description, method) = describe(outline.odhe)?;
        let Outline { data_start, data_end, signed_len, .. } = outline;
        if method.stored_len(description.len) != Some(data_end - data_start) {
            return Err(Invalid::Malformed);
        }
        Ok(Self { description, method, data_start, data_end, signed_len })
    }
}

struct Outline<'a> {
    odhe: &'a [u8],
    data_start: u64,
    data_end: u64,
    signed_len: u64,
}

impl<'a> Outline<'a> {
    fn parse(start: &'a [u8]) -> Option<Self> {
        let mut input = start;
        let end = |input: &[u8], len: u64| len.checked_add((start.len() - input.len()) as u64);
        take(&mut input)
            .filter(|(kind, body)| kind == b"ftyp" && body.starts_with(&FILE_TYPE[..8]))?;
        let (_, container_len) = enter(&mut input).filter(|(kind, _)| kind == b"odrm")?;
        let signed_len = end(input, container_len)?;
        input = input.strip_prefix(VERSION_0)?;
        let (_, odhe) = take(&mut input).filter(|(kind, _)| kind == b"odhe")?;
        let (_, odda_len) = enter(&mut input).filter(|(kind, _)| kind == b"odda")?;
        let data_end = end(input, odda_len).filter(|&data_end| data_end <= signed_len)?;
        input = input.strip_prefix(VERSION_0)?;
        let data_len = number(&mut input, 8)? as u64;
        let outline = Self { odhe, data_start: end(input, 0)?, data_end, signed_len };
        (end(input, data_len) == Some(data_end)).then_some(outline)
    }
}

fn describe(odhe: &[u8]) -> Result<(Description, Method), Invalid> {
    let fields = || {
        // The flags only tell whether user data follows.
        let mut odhe = odhe.strip_prefix(&[0])?.get(3..)?;
        let content_type = String::from_utf8(counted(&mut odhe, 1)?.into()).ok()?;
        let mut ohdr = find(odhe, b"ohdr")?.strip_prefix(VERSION_0)?;
        let (methods, len) = (ohdr.split_off(..2)?, number(&mut ohdr, 8)? as u64);
        let [id_len, url_len, text_len] = [(); 3].map(|()| number(&mut ohdr, 2));
        let content_id = String::from_utf8(ohdr.split_off(..id_len? as usize)?.into()).ok()?;
        Some((content_type, methods, len, content_id, ohdr.get((url_len? + text_len?) as usize..)?))
    };
    let (content_type, methods, len, content_id, extensions) =
        fields().ok_or(Invalid::Malformed)?;
    let method = [Method::Null, Method::Cbc, Method::Ctr]
        .into_iter()
        .find(|&method| methods == [method as u8, method.padding()])
        .ok_or(Invalid::UnknownMethod)?;
    let key_id = find(extensions, b"obki").and_then(key_id).ok_or(Invalid::NoKeyId)?;
    Ok((Description { key_id, content_type, content_id, len }, method))
}

/// The first key of the MBMS type.
fn key_id(obki: &[u8]) -> Option<MtkId> {
    let mut input = obki.strip_prefix(VERSION_0)?;
    for _ in 0..number(&mut input, 1)? {
        let (flags, kind) = (number(&mut input, 1)?, number(&mut input, 1)?);
        let id = counted(&mut input, 1)?;
        if kind == MBMS_KEY_ID.into() {
            return Some(MtkId::from_octets(STANDARD.decode(id).ok()?.try_into().ok()?));
        }
        // The issuer's URL, an STKM, a terminal binding key's ID, and its issuer's URL.
        for flag in [0x80, 0x40, 0x20, 0x10].into_iter().filter(|flag| flags & flag != 0) {
            if flag == 0x20 {
                input.split_off(..4)?
            } else {
                counted(&mut input, 2)?
            };
        }
    }
    None
}
