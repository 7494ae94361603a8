//! The numbers that a terminal and a card share.

/// Instructions (TS 102 221 10.1.2).
pub(crate) mod ins {
    pub(crate) const VERIFY: u8 = 0x20;
    pub(crate) const MANAGE_CHANNEL: u8 = 0x70;
    pub(crate) const AUTHENTICATE: u8 = 0x88;
    pub(crate) const SELECT: u8 = 0xa4;
    pub(crate) const READ_BINARY: u8 = 0xb0;
    pub(crate) const READ_RECORD: u8 = 0xb2;
    pub(crate) const GET_RESPONSE: u8 = 0xc0;
}

/// Status words (TS 102 221 10.2.1, TS 31.102 7.3).
pub(crate) mod sw {
    pub(crate) const OK: u16 = 0x9000;
    /// With the number of octets that wait.
    pub(crate) const MORE: u16 = 0x6100;
    /// With the number of attempts left.
    pub(crate) const WRONG_PIN: u16 = 0x63c0;
    pub(crate) const WRONG_LENGTH: u16 = 0x6700;
    pub(crate) const NO_CHANNEL: u16 = 0x6881;
    pub(crate) const WRONG_STRUCTURE: u16 = 0x6981;
    pub(crate) const LOCKED: u16 = 0x6982;
    pub(crate) const BLOCKED: u16 = 0x6983;
    pub(crate) const PIN_DISABLED: u16 = 0x6984;
    pub(crate) const NOT_NOW: u16 = 0x6985;
    pub(crate) const NO_CURRENT_FILE: u16 = 0x6986;
    pub(crate) const UNSUPPORTED: u16 = 0x6a81;
    pub(crate) const NO_FILE: u16 = 0x6a82;
    pub(crate) const NO_RECORD: u16 = 0x6a83;
    pub(crate) const WRONG_PARAMETERS: u16 = 0x6a86;
    pub(crate) const NO_KEY: u16 = 0x6a88;
    pub(crate) const WRONG_OFFSET: u16 = 0x6b00;
    /// With the length to ask for.
    pub(crate) const OTHER_LENGTH: u16 = 0x6c00;
    pub(crate) const UNKNOWN_INSTRUCTION: u16 = 0x6d00;
    pub(crate) const UNKNOWN_CLASS: u16 = 0x6e00;
    pub(crate) const MAC_FAILURE: u16 = 0x9862;
    pub(crate) const UNKNOWN_CONTEXT: u16 = 0x9864;
}

/// File identifiers (TS 102 221 8.6 and 13.1, TS 31.102 4.2).
pub(crate) mod fid {
    pub(crate) const MF: u16 = 0x3f00;
    pub(crate) const DIR: u16 = 0x2f00;
    pub(crate) const CURRENT_ADF: u16 = 0x7fff;
    pub(crate) const IMSI: u16 = 0x6f07;
    pub(crate) const AD: u16 = 0x6fad;
}

/// Tags in an FCP (TS 102 221 11.1.1.3), in EF.DIR (13.1) and in AUTHENTICATE's answer.
pub(crate) mod tag {
    pub(crate) const AID: u8 = 0x4f;
    pub(crate) const APPLICATION: u8 = 0x61;
    pub(crate) const FCP: u8 = 0x62;
    pub(crate) const DESCRIPTOR: u8 = 0x82;
    pub(crate) const KEY_REFERENCE: u8 = 0x83;
    pub(crate) const ENABLED_PINS: u8 = 0x90;
    pub(crate) const PIN_STATUS: u8 = 0xc6;
    pub(crate) const AGREED: u8 = 0xdb;
    pub(crate) const SYNC_FAILURE: u8 = 0xdc;
}

// SELECT's P1 and P2 (TS 102 221 11.1.1.2).
pub(crate) const BY_ID: u8 = 0x00;
pub(crate) const BY_NAME: u8 = 0x04;
pub(crate) const BY_PATH: u8 = 0x08;
pub(crate) const WITH_FCP: u8 = 0x04;
pub(crate) const WITHOUT_FCP: u8 = 0x0c;

/// READ RECORD's P2 for the record that P1 numbers.
pub(crate) const ABSOLUTE: u8 = 0x04;
/// MANAGE CHANNEL's P1 to close one.
pub(crate) const CLOSE: u8 = 0x80;
/// AUTHENTICATE's P2 for the 3G security context (TS 31.102 7.1.2).
pub(crate) const CONTEXT_3G: u8 = 0x81;
/// The key reference of the first application's PIN (TS 102 221 9.5.1).
pub(crate) const PIN_1: u8 = 0x01;
pub(crate) const UNIVERSAL_PIN: u8 = 0x11;

/// How every USIM's AID starts: 3GPP's RID and the application code (TS 101 220 annex E).
pub(crate) const USIM_AID_PREFIX: [u8; 7] = [0xa0, 0x00, 0x00, 0x00, 0x87, 0x10, 0x02];
pub(crate) const MAX_AID: usize = 16;
