//! TUAK (TS 35.231 6).

use core::num::NonZeroU8;

use keccak::Keccak;
use zeroize::Zeroizing;

use crate::milenage::{Operator, OperatorPerCard, Subscriber};
use crate::{Ck, Ik, Secret};

/// The operator's variant of TUAK, shared by its cards.
pub type Top = Secret<Operator, 32>;
/// TOP combined with one card's K.
pub type Topc = Secret<OperatorPerCard, 32>;

/// TUAK's subscriber key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TuakKey {
    /// A K of 16 octets.
    Bits128(Secret<Subscriber, 16>),
    /// A K of 32 octets.
    Bits256(Secret<Subscriber, 32>),
}

impl TuakKey {
    /// Copies a key of 16 or 32 octets.
    pub fn from_slice(octets: &[u8]) -> Option<Self> {
        let short = Secret::from_slice(octets).map(Self::Bits128);
        short.or_else(|| Secret::from_slice(octets).map(Self::Bits256))
    }

    /// The octets, for protected storage.
    pub const fn expose(&self) -> &[u8] {
        match self {
            Self::Bits128(k) => k.expose(),
            Self::Bits256(k) => k.expose(),
        }
    }
}

/// The lengths of RES that both TUAK and AKA allow. CK, IK and AK depend on it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TuakResLen {
    /// 4 octets.
    Bits32 = 4,
    /// 8 octets.
    Bits64 = 8,
    /// 16 octets.
    Bits128 = 16,
}

impl TuakResLen {
    /// The length of 4, 8 or 16 octets.
    pub fn from_octets(octets: usize) -> Option<Self> {
        [Self::Bits32, Self::Bits64, Self::Bits128].into_iter().find(|len| len.octets() == octets)
    }

    /// The length in octets.
    pub const fn octets(self) -> usize {
        self as usize
    }
}

// The top two bits of INSTANCE.
pub(crate) const F1: u8 = 0x00;
pub(crate) const F1_STAR: u8 = 0x80;
const F2_TO_F5: u8 = 0x40;
const F5_STAR: u8 = 0xc0;

/// TUAK for one subscriber and one RAND, with AKA's 64-bit MACs and 128-bit CK and IK.
pub struct Tuak<'a> {
    k: &'a TuakKey,
    topc: &'a Topc,
    rand: [u8; 16],
    iterations: NonZeroU8,
}

/// The results of f2 to f5.
pub struct TuakOutput {
    res: Zeroizing<[u8; 16]>,
    res_len: TuakResLen,
    /// f3.
    pub ck: Ck,
    /// f4.
    pub ik: Ik,
    /// f5, which hides the SQN in AUTN.
    pub ak: [u8; 6],
}

impl TuakOutput {
    /// The response, f2.
    pub fn res(&self) -> &[u8] {
        &self.res[..self.res_len.octets()]
    }
}

impl<'a> Tuak<'a> {
    /// Derives a card's TOPc.
    pub fn topc(k: &TuakKey, top: &Top, iterations: NonZeroU8) -> Topc {
        // It is laid out like the other functions, with TOP in TOPc's place and no RAND.
        let state = Tuak::new(k, &Topc::new(*top.expose()), &[0; 16], iterations).run(0, [0; 8]);
        Topc::new(state.array(0))
    }

    /// Prepares the functions for `rand`. Most cards iterate Keccak once.
    pub fn new(k: &'a TuakKey, topc: &'a Topc, rand: &[u8; 16], iterations: NonZeroU8) -> Self {
        Self { k, topc, rand: *rand, iterations }
    }

    /// f1, which authenticates the network.
    pub fn mac_a(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8] {
        self.mac(F1, 8, sqn, amf).array(0)
    }

    /// f1*, which authenticates a re-synchronisation.
    pub fn mac_s(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8] {
        self.mac(F1_STAR, 8, sqn, amf).array(0)
    }

    /// f2 to f5.
    pub fn output(&self, res_len: TuakResLen) -> TuakOutput {
        let state = self.keys(res_len.octets(), 16, 16);
        let mut res = Zeroizing::new([0; 16]);
        state.read(0, &mut res[..res_len.octets()]);
        let (ck, ik) = (Ck::new(state.array(State::CK)), Ik::new(state.array(State::IK)));
        TuakOutput { res, res_len, ck, ik, ak: state.array(State::AK) }
    }

    /// f5*, which hides the SQN in AUTS.
    pub fn ak_star(&self) -> [u8; 6] {
        self.run(F5_STAR, [0; 8]).array(State::AK)
    }

    /// f1 or f1*, for a MAC of 8, 16 or 32 octets.
    pub(crate) fn mac(&self, function: u8, len: usize, sqn: &[u8; 6], amf: [u8; 2]) -> State {
        let sqn_and_amf = core::array::from_fn(|i| if i < 6 { sqn[i] } else { amf[i - 6] });
        self.run(function | length_bits(len), sqn_and_amf)
    }

    /// f2 to f5, for a RES of 4, 8, 16 or 32 octets and keys of 16 or 32.
    pub(crate) fn keys(&self, res_len: usize, ck_len: usize, ik_len: usize) -> State {
        let long_keys = u8::from(ck_len == 32) << 2 | u8::from(ik_len == 32) << 1;
        self.run(F2_TO_F5 | length_bits(res_len) | long_keys, [0; 8])
    }

    fn run(&self, instance: u8, sqn_and_amf: [u8; 8]) -> State {
        let instance = instance | u8::from(matches!(self.k, TuakKey::Bits256(_)));
        let mut state = State(Zeroizing::new([0; 25]));
        state.write(0, self.topc.expose());
        state.write(32, &[instance]);
        state.write(33, b"TUAK1.0");
        state.write(40, &self.rand);
        state.write(56, &sqn_and_amf);
        state.write(64, self.k.expose());
        // The padding that fills a rate of 1,088 bits.
        state.write(96, &[0x1f]);
        state.write(135, &[0x80]);
        Keccak::new().with_f1600(|permute| {
            (0..self.iterations.get()).for_each(|_| permute(&mut state.0));
        });
        state
    }
}

/// INSTANCE has one bit each for 8, 16 and 32 octets, at those very values, and none for 4.
fn length_bits(octets: usize) -> u8 {
    octets as u8 & 0x38
}

/// Keccak's state, in which TUAK puts each field last octet first. A MAC, RES or TOPc is at 0.
pub(crate) struct State(Zeroizing<[u64; 25]>);

impl State {
    pub(crate) const CK: usize = 32;
    pub(crate) const IK: usize = 64;
    pub(crate) const AK: usize = 96;

    pub(crate) fn read(&self, offset: usize, field: &mut [u8]) {
        for (at, octet) in (offset..).zip(field.iter_mut().rev()) {
            *octet = (self.0[at / 8] >> (at % 8 * 8)) as u8;
        }
    }

    fn array<const N: usize>(&self, offset: usize) -> [u8; N] {
        let mut field = [0; N];
        self.read(offset, &mut field);
        field
    }

    fn write(&mut self, offset: usize, field: &[u8]) {
        for (at, &octet) in (offset..).zip(field.iter().rev()) {
            self.0[at / 8] |= u64::from(octet) << (at % 8 * 8);
        }
    }
}
