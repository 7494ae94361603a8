//! Sequence numbers, split into SEQ and IND as in TS 33.102 C.1.1.

const IND_BITS: u32 = 5;

/// The number of IND values, and so of entries in a USIM's array (C.3.2).
pub(crate) const SLOTS: usize = 1 << IND_BITS;

/// How far ahead of its highest SEQ a USIM accepts one (C.2.1, C.3.2).
pub(crate) const MAX_SEQ_ADVANCE: u64 = 1 << 28;

/// A 48-bit sequence number: 43 bits of SEQ, then 5 of IND.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sqn(u64);

impl Sqn {
    /// The SQN of that value, if it fits 48 bits.
    pub const fn new(value: u64) -> Option<Self> {
        if value >> 48 == 0 { Some(Self(value)) } else { None }
    }

    /// The value, IND included.
    pub const fn value(self) -> u64 {
        self.0
    }

    /// The next SEQ with the low five bits of `ind`; `None` once SEQ is used up.
    pub const fn next(self, ind: u8) -> Option<Self> {
        Self::new((self.seq() + 1) << IND_BITS | (ind as u64 % SLOTS as u64))
    }

    /// Where the network's counter stands after a card reported `card` in an AUTS (6.3.5).
    ///
    /// It goes back only if the card would refuse the next SQN as too far ahead.
    pub const fn resynchronised(self, card: Self) -> Self {
        let acceptable = self.seq() >= card.seq() && self.seq() - card.seq() < MAX_SEQ_ADVANCE;
        if acceptable { self } else { card }
    }

    pub(crate) const fn seq(self) -> u64 {
        self.0 >> IND_BITS
    }

    pub(crate) const fn ind(self) -> usize {
        (self.0 % SLOTS as u64) as usize
    }

    pub(crate) fn from_octets(octets: [u8; 6]) -> Self {
        Self(octets.iter().fold(0, |value, &octet| value << 8 | u64::from(octet)))
    }

    pub(crate) const fn to_octets(self) -> [u8; 6] {
        let [_, _, octets @ ..] = self.0.to_be_bytes();
        octets
    }
}
