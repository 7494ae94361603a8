//! The 3GPP algorithms that simroot needs, with no heap and no `std`.
//!
//! Those built on AES and SHA-256 are always present. The features `kasumi`, `snow3g`, `zuc`,
//! `tuak` and `suci` add the others. `external-aes` and `external-sha256` replace the software
//! primitives with functions that the application defines.
#![no_std]

mod algorithms;
#[cfg(any(feature = "kasumi", feature = "snow3g", feature = "zuc"))]
mod bits;
#[cfg(any(feature = "snow3g", feature = "zuc"))]
mod carryless;
#[cfg(feature = "suci")]
mod ecies;
#[cfg(feature = "kasumi")]
mod kasumi;
mod kdf;
mod milenage;
mod plain;
mod primitives;
#[cfg(test)]
mod published_sets;
mod secret;
#[cfg(feature = "snow3g")]
mod snow3g;
#[cfg(any(feature = "snow3g", feature = "zuc"))]
mod tables;
#[cfg(feature = "tuak")]
mod tuak;
#[cfg(feature = "zuc")]
mod zuc;

pub use algorithms::{Cipher, CipherKey, Direction, Integrity, IntegrityKey, Mac, Position};
#[cfg(feature = "suci")]
pub use ecies::{EciesError, EciesPrivateKey, EciesProfile, EciesPublicKey, EciesSecret};
pub use kdf::{DerivedKey, kdf, kdf_under, sha256};
pub use milenage::{Ck, Ik, K, Milenage, MilenageOutput, Op, Opc};
pub use plain::{aes128_ctr16, hmac_sha256};
pub use secret::{Secret, constant_time_eq};
#[cfg(feature = "tuak")]
pub use tuak::{Top, Topc, Tuak, TuakKey, TuakOutput, TuakResLen};
