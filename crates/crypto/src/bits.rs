//! Messages as the MAC specifications see them: strings of bits, most significant first.

#[derive(Clone, Copy)]
pub(crate) struct Bits<'a> {
    octets: &'a [u8],
    len: u64,
}

impl<'a> Bits<'a> {
    pub(crate) fn whole(octets: &'a [u8]) -> Self {
        Self { octets, len: octets.len() as u64 * 8 }
    }

    /// Only published test sets end inside an octet.
    #[cfg(test)]
    pub(crate) fn first(octets: &'a [u8], len: u64) -> Self {
        Self { octets, len }
    }

    pub(crate) fn len(self) -> u64 {
        self.len
    }

    /// The 64 bits from bit 64 * `index` on, with zeros past the end.
    pub(crate) fn block(self, index: u64) -> u64 {
        let rest = self.octets.get(index as usize * 8..).unwrap_or_default();
        let block = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| core::array::from_fn(|i| rest.get(i).copied().unwrap_or_default()));
        let used = self.len.saturating_sub(index * 64).min(64) as u32;
        u64::from_be_bytes(block) & !u64::MAX.unbounded_shr(used)
    }
}

/// Adds a keystream that `next` yields `N` octets at a time.
pub(crate) fn xor_keystream<const N: usize>(data: &mut [u8], mut next: impl FnMut() -> [u8; N]) {
    let mut xor = |chunk: &mut [u8]| chunk.iter_mut().zip(next()).for_each(|(a, b)| *a ^= b);
    let (whole, rest) = data.as_chunks_mut::<N>();
    whole.iter_mut().for_each(|chunk| xor(chunk));
    if !rest.is_empty() {
        xor(rest);
    }
}
