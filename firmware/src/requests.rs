//! What the firmware asks of the bridge, which compiles this file too.
//!
//! A request is its code, its length, the most that the answer may have, and its octets. An answer
//! is its length and its octets. Lengths have two octets, and all numbers are little-endian.

/// Answers with the IMSI, coded as in EF.IMSI.
pub const IMSI: u8 = 0;
/// Answers with eight octets of milliseconds.
pub const NOW: u8 = 1;
/// Takes a datagram.
pub const SEND: u8 = 2;
/// Takes a time, and answers with a datagram, or with nothing at that time.
pub const RECEIVE: u8 = 3;
/// Takes a command APDU, and answers with the card's response.
pub const APDU: u8 = 4;
/// Answers with the flash page.
pub const READ: u8 = 5;
/// Answers with one octet if the page is now blank.
pub const ERASE: u8 = 6;
/// Takes the page's next octets, and answers with one if they read back right.
pub const PROGRAM: u8 = 7;
/// Takes a downlink.
pub const DISPLAY: u8 = 8;
/// Takes four octets.
pub const PEAK_STACK: u8 = 9;
/// Takes one octet, 1 for success, and is never answered.
pub const POWER_OFF: u8 = 10;

/// The chip's cryptographic engines.
#[allow(dead_code, reason = "a build may use neither engine")]
pub mod engine {
    /// Takes a key.
    pub const AES_KEY: u8 = 11;
    /// Takes a block, and answers with it encrypted.
    pub const AES_BLOCK: u8 = 12;
    /// Starts a hash.
    pub const SHA_BEGIN: u8 = 13;
    /// Takes its next octets.
    pub const SHA_UPDATE: u8 = 14;
    /// Answers with the digest.
    pub const SHA_FINISH: u8 = 15;
}
