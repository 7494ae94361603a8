//! What can be wrong with a SUCI or its keys.

use super::ProtectionScheme;

/// Why a SUCI or one of its keys cannot be made, read or revealed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SuciError {
    /// Another kind of 5GS mobile identity, or the SUCI of another kind of SUPI.
    #[error("the identity is not the SUCI of an IMSI; no other kind is supported")]
    NotImsi,
    /// Too short or too long for its scheme.
    #[error("the SUCI's length does not suit its scheme; check that it is whole")]
    Length,
    /// A malformed MCC or MNC.
    #[error("a SUCI's home network has an MCC of 3 digits and an MNC of 2 or 3")]
    HomeNetwork,
    /// A malformed routing indicator.
    #[error("a routing indicator is 1 to 4 decimal digits; it is 0 if the SIM has none")]
    RoutingIndicator,
    /// A reserved or proprietary scheme.
    #[error("protection scheme {0} is not supported; use 0 (null), 1 (profile A) or 2 (profile B)")]
    Scheme(u8),
    /// A key ID that the scheme does not allow.
    #[error("the home network key ID is 0 for the null scheme, and 1 to 255 for the others")]
    KeyId,
    /// A malformed MSIN.
    #[error("an MSIN is decimal digits, at least one and no more than make an IMSI of 15")]
    Msin,
    /// Not the text form.
    #[error(
        "a SUCI is written suci-0-MCC-MNC-ROUTING-SCHEME-KEY-OUTPUT, as in suci-0-001-01-0-0-0-0000000001"
    )]
    Text,
    /// A key for the null scheme.
    #[error("the null scheme has no keys; choose profile A or B")]
    NullSchemeKey,
    /// A home network public key that cannot be used.
    #[error(
        "the public key is invalid; profile A takes an X25519 point of 32 octets, and profile B a P-256 point of 33 or 65"
    )]
    PublicKey,
    /// A home network private key that cannot be used.
    #[error(
        "the private key is invalid; it has 32 octets, and for profile B is a non-zero scalar of P-256"
    )]
    PrivateKey,
    /// No key was given, or one with another scheme or ID.
    #[error("the SUCI needs home network key {id} of {}; add that key", scheme.name())]
    KeyNeeded {
        /// The SUCI's scheme.
        scheme: ProtectionScheme,
        /// The SUCI's key ID.
        id: u8,
    },
    /// The ephemeral public key is off the curve or of low order.
    #[error(
        "the SUCI's ephemeral key is not a valid point; it was altered, or the device is faulty"
    )]
    EphemeralKey,
    /// The MAC tag is wrong.
    #[error("the SUCI's MAC tag is wrong; check that the device has the public key of this key ID")]
    Tag,
}
