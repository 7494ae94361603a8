//! The 3GPP algorithms that simroot needs, with no heap and no `std`.
#![no_std]

mod algorithms;
mod kdf;
mod milenage;
mod secret;

pub use algorithms::{Cipher, CipherKey, Direction, Integrity, IntegrityKey, Mac, Position};
pub use kdf::{DerivedKey, kdf, sha256};
pub use milenage::{Ck, Ik, K, Milenage, MilenageOutput, Op, Opc};
pub use secret::{Secret, constant_time_eq};
