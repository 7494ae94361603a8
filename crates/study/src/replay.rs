//! The window of RFC 4303 3.4.3, over 64 packets.

/// The sequence numbers that a receiver has accepted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReplayWindow {
    /// The highest, or 0.
    pub highest: u32,
    /// Bit `n` stands for `highest - n`.
    pub seen: u64,
}

/// What a window says of a sequence number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// It has not been accepted before.
    New,
    /// It has.
    Repeated,
    /// It is left of the window, so nothing is known of it.
    TooOld,
}

impl ReplayWindow {
    /// Notes the number of a packet whose ICV is right.
    pub fn accept(&mut self, sequence: u32) -> Freshness {
        if sequence > self.highest {
            self.seen = self.seen.checked_shl(sequence - self.highest).unwrap_or(0);
            self.highest = sequence;
        }
        match 1u64.checked_shl(self.highest - sequence).filter(|_| sequence > 0) {
            None => Freshness::TooOld,
            Some(bit) if self.seen & bit != 0 => Freshness::Repeated,
            Some(bit) => {
                self.seen |= bit;
                Freshness::New
            }
        }
    }
}
