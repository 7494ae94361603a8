//! Bounds-checked cursors for datagrams and stored records.
//!
//! The `#[inline]` attributes save flash, as `scripts/footprint` shows.

use core::str::FromStr;

/// Appends to a buffer. Running out of room is reported once, by [`Writer::finish`].
pub struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    #[inline]
    pub fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    #[inline]
    pub fn put(&mut self, octets: &[u8]) {
        let end = self.len.saturating_add(octets.len());
        if let Some(room) = self.buffer.get_mut(self.len..end) {
            // On a host, a field of a fixed length then becomes one move.
            if cfg!(target_os = "none") { copy(room, octets) } else { room.copy_from_slice(octets) }
        }
        self.len = end;
    }

    pub fn put_all(&mut self, parts: &[&[u8]]) {
        parts.iter().for_each(|part| self.put(part));
    }

    #[inline]
    pub fn u8(&mut self, value: u8) {
        self.put(&[value]);
    }

    #[cfg_attr(not(target_os = "none"), inline)]
    pub fn u32(&mut self, value: u32) {
        self.put(&value.to_be_bytes());
    }

    #[cfg_attr(not(target_os = "none"), inline)]
    pub fn u64(&mut self, value: u64) {
        self.put(&value.to_be_bytes());
    }

    /// The last `len` octets of `value`, big-endian.
    #[inline]
    pub fn uint(&mut self, value: u64, len: usize) {
        self.put(value.to_be_bytes().get(8 - len.min(8)..).unwrap_or_default());
    }

    /// A length octet, then `octets`.
    #[inline]
    pub fn short(&mut self, octets: &[u8]) {
        self.length(octets.len());
        self.put(octets);
    }

    /// A length of two octets, then `octets`, of which there are fewer than 65,536.
    pub fn long(&mut self, octets: &[u8]) {
        self.uint(octets.len() as u64, 2);
        self.put(octets);
    }

    /// A length in one octet; more than 255 fails the whole write.
    #[inline]
    pub fn length(&mut self, len: usize) {
        match u8::try_from(len) {
            Ok(len) => self.u8(len),
            Err(_) => self.len = usize::MAX,
        }
    }

    /// A presence octet, then the value if there is one.
    pub fn optional<T>(&mut self, value: Option<T>, write: impl FnOnce(T, &mut Self)) {
        self.u8(value.is_some().into());
        if let Some(value) = value {
            write(value, self);
        }
    }

    /// How much has been written, or would have been given the room.
    #[expect(clippy::len_without_is_empty, reason = "it is a position")]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn written(&self) -> Option<&[u8]> {
        self.buffer.get(..self.len)
    }

    #[inline]
    pub fn finish(self) -> Option<&'a mut [u8]> {
        self.buffer.get_mut(..self.len)
    }
}

pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    #[inline]
    pub fn u8(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn flag(&mut self) -> Option<bool> {
        Some(self.u8()? != 0)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_be_bytes)
    }

    #[inline]
    pub fn short(&mut self) -> Option<&'a [u8]> {
        let len = self.u8()?;
        self.take(len.into())
    }

    pub fn long(&mut self) -> Option<&'a [u8]> {
        let len = u16::from_be_bytes(self.array()?);
        self.take(len.into())
    }

    /// A [`short`](Self::short) field of UTF-8.
    pub fn text<T: FromStr>(&mut self) -> Option<T> {
        str::from_utf8(self.short()?).ok()?.parse().ok()
    }

    /// Fails unless all has been read.
    pub fn end(self) -> Option<()> {
        self.0.is_empty().then_some(())
    }

    /// Reads what [`Writer::optional`] wrote. The outer `None` is a failure.
    pub fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<Option<T>> {
        if self.flag()? { read(self).map(Some) } else { Some(None) }
    }
}

/// Copies as much of `from` as fits. Unlike `copy_from_slice`, it links no panic.
pub fn copy(to: &mut [u8], from: &[u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}
