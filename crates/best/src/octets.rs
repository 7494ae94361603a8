//! Small operations on octets, beside the cursors that all the protocols share.

pub(crate) use simroot_aka::octets::{Reader, Writer, copy};
use zeroize::Zeroize;

pub(crate) fn wipe(octets: &mut [u8]) {
    octets.iter_mut().zeroize();
}

/// The value of up to four big-endian octets.
pub(crate) fn big_endian(octets: &[u8]) -> u32 {
    octets.iter().fold(0, |value, &octet| value << 8 | u32::from(octet))
}
