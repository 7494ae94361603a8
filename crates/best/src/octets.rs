//! Bounds-checked cursors for datagrams and stored records.

/// Appends to a buffer. Running out of room is reported once, by [`Writer::finish`].
pub(crate) struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    pub(crate) fn put(&mut self, octets: &[u8]) {
        let end = self.len.saturating_add(octets.len());
        if let Some(room) = self.buffer.get_mut(self.len..end) {
            room.copy_from_slice(octets);
        }
        self.len = end;
    }

    pub(crate) fn u8(&mut self, value: u8) {
        self.put(&[value]);
    }

    pub(crate) fn u32(&mut self, value: u32) {
        self.put(&value.to_be_bytes());
    }

    pub(crate) fn u64(&mut self, value: u64) {
        self.put(&value.to_be_bytes());
    }

    /// The last `len` octets of `value`, big-endian.
    pub(crate) fn uint(&mut self, value: u64, len: usize) {
        self.put(&value.to_be_bytes()[8 - len.min(8)..]);
    }

    /// A length octet, then `octets`.
    pub(crate) fn short(&mut self, octets: &[u8]) {
        self.length_of(&[octets]);
        self.put(octets);
    }

    /// The length of `parts` in one octet; more than 255 fails the whole write.
    pub(crate) fn length_of(&mut self, parts: &[&[u8]]) {
        match u8::try_from(parts.iter().map(|part| part.len()).sum::<usize>()) {
            Ok(len) => self.u8(len),
            Err(_) => self.len = usize::MAX,
        }
    }

    /// A presence octet, then the value if there is one.
    pub(crate) fn optional<T>(&mut self, value: Option<T>, write: impl FnOnce(T, &mut Self)) {
        self.u8(value.is_some().into());
        if let Some(value) = value {
            write(value, self);
        }
    }

    /// How much has been written, or would have been given the room.
    #[cfg(feature = "eas")]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn written(&self) -> Option<&[u8]> {
        self.buffer.get(..self.len)
    }

    pub(crate) fn finish(self) -> Option<&'a mut [u8]> {
        self.buffer.get_mut(..self.len)
    }
}

pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub(crate) fn u8(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub(crate) fn flag(&mut self) -> Option<bool> {
        Some(self.u8()? != 0)
    }

    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_be_bytes)
    }

    pub(crate) fn short(&mut self) -> Option<&'a [u8]> {
        let len = self.u8()?;
        self.take(len.into())
    }

    /// Reads what [`Writer::optional`] wrote. The outer `None` is a failure.
    pub(crate) fn optional<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<Option<T>> {
        if self.flag()? { read(self).map(Some) } else { Some(None) }
    }
}

/// The value of up to eight big-endian octets.
pub(crate) fn big_endian(octets: &[u8]) -> u64 {
    octets.iter().fold(0, |value, &octet| value << 8 | u64::from(octet))
}
