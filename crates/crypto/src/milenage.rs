//! Milenage (TS 35.206 4.1), with the default constants.

use zeroize::Zeroizing;

use crate::Secret;
use crate::primitives::Aes128;

pub enum Subscriber {}
pub enum Operator {}
pub enum OperatorPerCard {}
pub enum Confidentiality {}
pub enum Integrity {}

/// The subscriber key, which SIM files often call Ki.
pub type K = Secret<Subscriber, 16>;
/// The operator's variant, shared by its cards.
pub type Op = Secret<Operator, 16>;
/// OP combined with one card's K.
pub type Opc = Secret<OperatorPerCard, 16>;
/// AKA's cipher key.
pub type Ck = Secret<Confidentiality, 16>;
/// AKA's integrity key.
pub type Ik = Secret<Integrity, 16>;

type Block = Zeroizing<u128>;

/// Milenage for one subscriber and one RAND.
pub struct Milenage {
    aes: Aes128,
    opc: Block,
    temp: Block,
}

/// The results of f2, f3 and f4.
pub struct MilenageOutput {
    /// The response, f2.
    pub res: [u8; 8],
    /// f3.
    pub ck: Ck,
    /// f4.
    pub ik: Ik,
}

impl Milenage {
    /// Derives a card's OPc.
    pub fn opc(k: &K, op: &Op) -> Opc {
        let op = Block::new(u128::from_be_bytes(*op.expose()));
        Opc::new((*encrypt(&Aes128::new(k.expose()), *op) ^ *op).to_be_bytes())
    }

    /// Prepares the functions for `rand`.
    pub fn new(k: &K, opc: &Opc, rand: &[u8; 16]) -> Self {
        let aes = Aes128::new(k.expose());
        let opc = Block::new(u128::from_be_bytes(*opc.expose()));
        let temp = encrypt(&aes, u128::from_be_bytes(*rand) ^ *opc);
        Self { aes, opc, temp }
    }

    /// f1, which authenticates the network.
    pub fn mac_a(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8] {
        part(&self.out1(sqn, amf), 0)
    }

    /// f1*, which authenticates a re-synchronisation.
    pub fn mac_s(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8] {
        part(&self.out1(sqn, amf), 8)
    }

    /// f2, f3 and f4.
    pub fn output(&self) -> MilenageOutput {
        MilenageOutput {
            res: part(&self.out(0, 1), 8),
            ck: Ck::new(self.out(32, 2).to_be_bytes()),
            ik: Ik::new(self.out(64, 4).to_be_bytes()),
        }
    }

    /// f5, which hides the SQN in AUTN.
    pub fn ak(&self) -> [u8; 6] {
        part(&self.out(0, 1), 0)
    }

    /// f5*, which hides the SQN in AUTS.
    pub fn ak_star(&self) -> [u8; 6] {
        part(&self.out(96, 8), 0)
    }

    fn out1(&self, sqn: &[u8; 6], amf: [u8; 2]) -> Block {
        let half = sqn.iter().chain(&amf).fold(0, |value, &octet| value << 8 | u128::from(octet));
        let in1 = half << 64 | half;
        self.finish(*self.temp ^ (in1 ^ *self.opc).rotate_left(64))
    }

    fn out(&self, rotation: u32, constant: u128) -> Block {
        self.finish((*self.temp ^ *self.opc).rotate_left(rotation) ^ constant)
    }

    fn finish(&self, input: u128) -> Block {
        Block::new(*encrypt(&self.aes, input) ^ *self.opc)
    }
}

fn encrypt(aes: &Aes128, input: u128) -> Block {
    let mut block = Zeroizing::new(input.to_be_bytes());
    aes.encrypt(&mut block);
    Block::new(u128::from_be_bytes(*block))
}

fn part<const N: usize>(block: &Block, offset: usize) -> [u8; N] {
    let octets = Zeroizing::new(block.to_be_bytes());
    core::array::from_fn(|i| octets[offset + i])
}
