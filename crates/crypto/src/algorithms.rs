//! Ciphers and MACs that BEST can choose (TS 33.163 6.2.4, 6.2.5).

#[cfg(any(feature = "kasumi", feature = "snow3g", feature = "zuc"))]
use crate::bits::Bits;
use crate::primitives::{cmac, ctr};
use crate::{Secret, constant_time_eq};

pub enum ForCipher {}
pub enum ForIntegrity {}

/// The key of a [`Cipher`].
pub type CipherKey = Secret<ForCipher, 16>;
/// The key of an [`Integrity`] algorithm.
pub type IntegrityKey = Secret<ForIntegrity, 16>;

/// Which way a message travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the device.
    Uplink = 0,
    /// To the device.
    Downlink = 1,
}

/// COUNT, BEARER and DIRECTION. Under one key, a position may serve one message only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    /// COUNT.
    pub count: u32,
    /// BEARER, of which five bits are used.
    pub bearer: u8,
    /// DIRECTION.
    pub direction: Direction,
}

impl Position {
    pub(crate) fn prefix(self) -> u64 {
        u64::from(self.count) << 32
            | u64::from(self.bearer & 0x1f) << 27
            | (self.direction as u64) << 26
    }

    /// FRESH, formed as 128-EIA1 forms it (TS 33.401 B.2.2).
    #[cfg(any(feature = "kasumi", feature = "snow3g"))]
    pub(crate) fn fresh(self) -> u32 {
        u32::from(self.bearer & 0x1f) << 27
    }
}

/// An encryption algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cipher {
    /// No encryption.
    Eea0,
    /// KASUMI for GPRS (TS 55.226). INPUT is COUNT, and there is no BEARER: under one key, a COUNT
    /// may serve one message in each direction, whatever its bearer.
    #[cfg(feature = "kasumi")]
    Gea4,
    /// KASUMI in f8 mode (TS 35.201).
    #[cfg(feature = "kasumi")]
    Uea1,
    /// SNOW 3G (TS 35.215).
    #[cfg(feature = "snow3g")]
    Uea2,
    /// UEA2 under its name in EPS (TS 33.401 B.1.2).
    #[cfg(feature = "snow3g")]
    Eea1,
    /// AES-128 in counter mode (TS 33.401 B.1.3).
    Eea2,
    /// ZUC (TS 35.221).
    #[cfg(feature = "zuc")]
    Eea3,
    /// EEA1 under its name in 5G (TS 33.501 D.2.1.2).
    #[cfg(feature = "snow3g")]
    Nea1,
    /// EEA2 under its name in 5G (TS 33.501 D.2.1.3).
    Nea2,
    /// EEA3 under its name in 5G (TS 33.501 D.2.1.4).
    #[cfg(feature = "zuc")]
    Nea3,
}

impl Cipher {
    /// Every cipher of this build.
    pub const ALL: &[Self] = &[
        Self::Eea0,
        #[cfg(feature = "kasumi")]
        Self::Gea4,
        #[cfg(feature = "kasumi")]
        Self::Uea1,
        #[cfg(feature = "snow3g")]
        Self::Uea2,
        #[cfg(feature = "snow3g")]
        Self::Eea1,
        Self::Eea2,
        #[cfg(feature = "zuc")]
        Self::Eea3,
        #[cfg(feature = "snow3g")]
        Self::Nea1,
        Self::Nea2,
        #[cfg(feature = "zuc")]
        Self::Nea3,
    ];

    /// The 3GPP name, in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Eea0 => "eea0",
            #[cfg(feature = "kasumi")]
            Self::Gea4 => "gea4",
            #[cfg(feature = "kasumi")]
            Self::Uea1 => "uea1",
            #[cfg(feature = "snow3g")]
            Self::Uea2 => "uea2",
            #[cfg(feature = "snow3g")]
            Self::Eea1 => "eea1",
            Self::Eea2 => "eea2",
            #[cfg(feature = "zuc")]
            Self::Eea3 => "eea3",
            #[cfg(feature = "snow3g")]
            Self::Nea1 => "nea1",
            Self::Nea2 => "nea2",
            #[cfg(feature = "zuc")]
            Self::Nea3 => "nea3",
        }
    }

    /// Encrypts or decrypts `data` in place.
    pub fn apply(self, key: &CipherKey, position: Position, data: &mut [u8]) {
        match self {
            Self::Eea0 => {}
            Self::Eea2 | Self::Nea2 => {
                let first_block = (u128::from(position.prefix()) << 64).to_be_bytes();
                // B.1.3 counts in 64 bits, from zero, so 32 are the same up to 64 GiB.
                ctr(key.expose(), &first_block, data);
            }
            #[cfg(feature = "kasumi")]
            Self::Gea4 => crate::kasumi::gea4(key.expose(), position, data),
            #[cfg(feature = "kasumi")]
            Self::Uea1 => crate::kasumi::uea1(key.expose(), position, data),
            #[cfg(feature = "snow3g")]
            Self::Uea2 | Self::Eea1 | Self::Nea1 => {
                crate::snow3g::uea2(key.expose(), position, data)
            }
            #[cfg(feature = "zuc")]
            Self::Eea3 | Self::Nea3 => crate::zuc::eea3(key.expose(), position, data),
        }
    }
}

/// An integrity algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Integrity {
    /// KASUMI in f9 mode (TS 35.201). FRESH is BEARER followed by 27 zero bits.
    #[cfg(feature = "kasumi")]
    Uia1,
    /// SNOW 3G (TS 35.215). FRESH is BEARER followed by 27 zero bits.
    #[cfg(feature = "snow3g")]
    Uia2,
    /// UIA2 under its name in EPS (TS 33.401 B.2.2).
    #[cfg(feature = "snow3g")]
    Eia1,
    /// AES-128 CMAC (TS 33.401 B.2.3).
    Eia2,
    /// ZUC (TS 35.221).
    #[cfg(feature = "zuc")]
    Eia3,
    /// EIA1 under its name in 5G (TS 33.501 D.3.1.2).
    #[cfg(feature = "snow3g")]
    Nia1,
    /// EIA2 under its name in 5G (TS 33.501 D.3.1.3).
    Nia2,
    /// EIA3 under its name in 5G (TS 33.501 D.3.1.4).
    #[cfg(feature = "zuc")]
    Nia3,
}

impl Integrity {
    /// Every integrity algorithm of this build.
    pub const ALL: &[Self] = &[
        #[cfg(feature = "kasumi")]
        Self::Uia1,
        #[cfg(feature = "snow3g")]
        Self::Uia2,
        #[cfg(feature = "snow3g")]
        Self::Eia1,
        Self::Eia2,
        #[cfg(feature = "zuc")]
        Self::Eia3,
        #[cfg(feature = "snow3g")]
        Self::Nia1,
        Self::Nia2,
        #[cfg(feature = "zuc")]
        Self::Nia3,
    ];

    /// The 3GPP name, in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            #[cfg(feature = "kasumi")]
            Self::Uia1 => "uia1",
            #[cfg(feature = "snow3g")]
            Self::Uia2 => "uia2",
            #[cfg(feature = "snow3g")]
            Self::Eia1 => "eia1",
            Self::Eia2 => "eia2",
            #[cfg(feature = "zuc")]
            Self::Eia3 => "eia3",
            #[cfg(feature = "snow3g")]
            Self::Nia1 => "nia1",
            Self::Nia2 => "nia2",
            #[cfg(feature = "zuc")]
            Self::Nia3 => "nia3",
        }
    }

    /// How many octets of MAC it yields.
    pub const fn max_mac_len(self) -> usize {
        if matches!(self, Self::Eia2 | Self::Nia2) { 16 } else { 4 }
    }

    /// Computes the MAC of `message`.
    pub fn mac(self, key: &IntegrityKey, position: Position, message: &[u8]) -> Mac {
        match self {
            Self::Eia2 | Self::Nia2 => {
                Mac::new(cmac(key.expose(), &position.prefix().to_be_bytes(), message))
            }
            #[cfg(feature = "kasumi")]
            Self::Uia1 => {
                let (Position { count, direction, .. }, message) = (position, Bits::whole(message));
                let mac =
                    crate::kasumi::uia1(key.expose(), count, position.fresh(), direction, message);
                Mac::new(mac.to_be_bytes())
            }
            #[cfg(feature = "snow3g")]
            Self::Uia2 | Self::Eia1 | Self::Nia1 => {
                let (Position { count, direction, .. }, message) = (position, Bits::whole(message));
                let mac =
                    crate::snow3g::uia2(key.expose(), count, position.fresh(), direction, message);
                Mac::new(mac.to_be_bytes())
            }
            #[cfg(feature = "zuc")]
            Self::Eia3 | Self::Nia3 => Mac::new(
                crate::zuc::eia3(key.expose(), position, Bits::whole(message)).to_be_bytes(),
            ),
        }
    }
}

/// All that an integrity algorithm yields. MAC-I is its first four octets.
pub struct Mac {
    octets: [u8; 16],
    len: usize,
}

impl Mac {
    fn new<const N: usize>(mac: [u8; N]) -> Self {
        const { assert!(N <= 16) };
        let mut octets = [0; 16];
        octets[..N].copy_from_slice(&mac);
        Self { octets, len: N }
    }

    /// The first `len` octets, or all of them if there are fewer.
    pub fn leading(&self, len: usize) -> &[u8] {
        self.octets.get(..len.min(self.len)).unwrap_or_default()
    }

    /// Whether `received` is this MAC, whole or cut to four octets or more. Takes constant time.
    pub fn verifies(&self, received: &[u8]) -> bool {
        received.len() >= 4 && constant_time_eq(self.leading(received.len()), received)
    }
}
