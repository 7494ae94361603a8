//! Keys as types.

use core::fmt;
use core::marker::PhantomData;

use subtle::ConstantTimeEq;

/// `N` secret octets: wiped on drop, compared in constant time, and silent in `Debug`.
///
/// `Purpose` is a marker that keeps one kind of key from being passed as another.
pub struct Secret<Purpose, const N: usize>([u8; N], PhantomData<fn() -> Purpose>);

impl<Purpose, const N: usize> Secret<Purpose, N> {
    /// Takes the octets of a secret.
    pub const fn new(octets: [u8; N]) -> Self {
        Self(octets, PhantomData)
    }

    /// Copies a secret of exactly `N` octets.
    pub fn from_slice(octets: &[u8]) -> Option<Self> {
        octets.try_into().ok().map(Self::new)
    }

    /// The octets, for an algorithm or for protected storage.
    pub const fn expose(&self) -> &[u8; N] {
        &self.0
    }

    pub(crate) const fn expose_mut(&mut self) -> &mut [u8; N] {
        &mut self.0
    }
}

impl<Purpose, const N: usize> Clone for Secret<Purpose, N> {
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl<Purpose, const N: usize> PartialEq for Secret<Purpose, N> {
    fn eq(&self, other: &Self) -> bool {
        constant_time_eq(&self.0, &other.0)
    }
}

impl<Purpose, const N: usize> Eq for Secret<Purpose, N> {}

impl<Purpose, const N: usize> fmt::Debug for Secret<Purpose, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

impl<Purpose, const N: usize> Drop for Secret<Purpose, N> {
    fn drop(&mut self) {
        wipe(&mut self.0);
    }
}

/// Not generic, so that firmware has one copy for every size of secret.
#[cfg(target_os = "none")]
fn wipe(octets: &mut [u8]) {
    zeroize::Zeroize::zeroize(&mut octets.iter_mut());
}

#[cfg(not(target_os = "none"))]
#[inline]
fn wipe(octets: &mut [u8]) {
    octets.fill(0);
    zeroize::optimization_barrier(octets);
}

/// Compares in a time that depends on the lengths alone.
pub fn constant_time_eq(a: &[u8], b: &[u8]) -> bool {
    // On a host, a barrier for each octet would be a tenth of the time of opening a message.
    #[cfg(not(target_os = "none"))]
    if let (Some(a), Some(b), true) = (short(a), short(b), a.len() == b.len()) {
        return a.ct_eq(&b).into();
    }
    a.ct_eq(b).into()
}

#[cfg(not(target_os = "none"))]
fn short(octets: &[u8]) -> Option<u64> {
    let four = || octets.try_into().ok().map(|four| u32::from_ne_bytes(four).into());
    octets.try_into().ok().map(u64::from_ne_bytes).or_else(four)
}

#[cfg(test)]
mod tests {
    extern crate std;

    use crate::K;

    #[test]
    fn debug_shows_no_octets() {
        assert_eq!(std::format!("{:?}", K::new([0xab; 16])), "<secret>");
    }

    #[test]
    fn any_octet_or_the_length_makes_a_difference() {
        use crate::constant_time_eq;
        for len in 1..=16 {
            let zeros = &[0; 16][..len];
            assert!(constant_time_eq(zeros, zeros) && !constant_time_eq(zeros, &zeros[..len / 2]));
            for place in 0..len {
                assert!(!constant_time_eq(zeros, &(0x80_u128 << (8 * place)).to_le_bytes()[..len]));
            }
        }
    }

    #[test]
    fn only_the_exact_length_is_taken() {
        assert_eq!(K::from_slice(&[1; 16]), Some(K::new([1; 16])));
        assert_ne!(K::from_slice(&[2; 16]), Some(K::new([1; 16])));
        assert_eq!(K::from_slice(&[1; 15]), None);
        assert_eq!(K::from_slice(&[1; 17]), None);
    }
}
