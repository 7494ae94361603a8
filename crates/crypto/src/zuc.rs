//! ZUC (TS 35.222), with 128-EEA3 and 128-EIA3 (TS 35.221).

use zeroize::{Zeroize, Zeroizing};

use crate::bits::{Bits, xor_keystream};
use crate::tables::{Field, table};
use crate::{Direction, Position, carryless};

pub(crate) fn eea3(key: &[u8; 16], position: Position, data: &mut [u8]) {
    let mut zuc = Zuc::default();
    zuc.initialise(key, position.prefix(), position.prefix());
    xor_keystream(data, || zuc.word().to_be_bytes());
}

pub(crate) fn eia3(key: &[u8; 16], position: Position, message: Bits) -> u32 {
    let half = Position { direction: Direction::Uplink, ..position }.prefix();
    let direction = position.direction as u64;
    let mut zuc = Zuc::default();
    zuc.initialise(key, half, half ^ direction << 63 ^ direction << 15);

    let mut window = Zeroizing::new(u64::from(zuc.word()));
    let mut tag = Zeroizing::new(0);
    let (whole, spare) = (message.len() / 32, message.len() % 32);
    for index in 0..=whole {
        let mut word = (message.block(index / 2) >> (32 - index % 2 * 32)) as u32;
        if index == whole {
            // The keystream word at bit LENGTH is always added, as if a one stood there.
            word |= 1 << (31 - spare);
        }
        *window = *window << 32 | u64::from(zuc.word());
        // Each bit that is set adds the 32 bits of the window that begin at its place.
        *tag ^= (carryless::product(*window, word.reverse_bits().into()) >> 32) as u32;
    }
    *tag ^ if spare == 0 { *window as u32 } else { zuc.word() }
}

const MODULUS: u64 = (1 << 31) - 1;

#[derive(Default)]
struct Zuc {
    /// A ring of 31-bit cells in which s0 is at `head`.
    lfsr: [u32; 16],
    head: usize,
    memory: [u32; 2],
}

impl Zuc {
    /// Works in place, since a move would leave a copy of the state unwiped.
    fn initialise(&mut self, key: &[u8; 16], iv_high: u64, iv_low: u64) {
        const D: [u32; 16] = [
            0x44d7, 0x26bc, 0x626b, 0x135e, 0x5789, 0x35e2, 0x7135, 0x09af, 0x4d78, 0x2f13, 0x6bc4,
            0x1af1, 0x5e26, 0x3c4d, 0x789a, 0x47ac,
        ];
        let iv = (u128::from(iv_high) << 64 | u128::from(iv_low)).to_be_bytes();
        for (i, cell) in self.lfsr.iter_mut().enumerate() {
            *cell = u32::from(key[i]) << 23 | D[i] << 8 | u32::from(iv[i]);
        }
        for _ in 0..32 {
            let w = self.nonlinear();
            self.clock_lfsr(w >> 1);
        }
        self.word();
    }

    fn word(&mut self) -> u32 {
        let z = self.nonlinear() ^ self.low_and_high(2, 0);
        self.clock_lfsr(0);
        z
    }

    fn cell(&self, index: usize) -> u32 {
        self.lfsr[(self.head + index) % 16]
    }

    /// The bit reorganisation: the low 16 bits of one cell, then the high 16 of another.
    fn low_and_high(&self, low: usize, high: usize) -> u32 {
        self.cell(low) << 16 | self.cell(high) >> 15
    }

    /// The function F.
    fn nonlinear(&mut self) -> u32 {
        let [r1, r2] = self.memory;
        let x0 = self.cell(15) >> 15 << 16 | self.cell(14) & 0xffff;
        let w1 = r1.wrapping_add(self.low_and_high(11, 9));
        let w2 = r2 ^ self.low_and_high(7, 5);
        self.memory = [
            substitute(linear(w1 << 16 | w2 >> 16, [2, 10, 18, 24])),
            substitute(linear(w2 << 16 | w1 >> 16, [8, 14, 22, 30])),
        ];
        (x0 ^ r1).wrapping_add(r2)
    }

    fn clock_lfsr(&mut self, input: u32) {
        let term = |index, shift: u32| u64::from(self.cell(index)) << shift;
        let sum =
            term(15, 15) + term(13, 17) + term(10, 21) + term(4, 20) + term(0, 8) + term(0, 0);
        // No cell is zero, so folding gives 2^31 - 1 in place of zero, as ZUC requires.
        let fold = |value: u64| (value & MODULUS) + (value >> 31);
        self.lfsr[self.head % 16] = fold(fold(sum + u64::from(input))) as u32;
        self.head = (self.head + 1) % 16;
    }
}

impl Drop for Zuc {
    fn drop(&mut self) {
        self.lfsr.zeroize();
        self.memory.zeroize();
    }
}

fn linear(word: u32, rotations: [u32; 4]) -> u32 {
    rotations.iter().fold(word, |sum, &rotation| sum ^ word.rotate_left(rotation))
}

fn substitute(word: u32) -> u32 {
    let [a, b, c, d] = word.to_be_bytes().map(usize::from);
    u32::from_be_bytes([S0[a], S1[b], S0[c], S1[d]])
}

static S0: [u8; 256] = table!(|x| s0(x));
static S1: [u8; 256] = table!(|x| s1(x));

/// Three Feistel rounds on nibbles, and a rotation.
const fn s0(x: u8) -> u8 {
    const P1: [u8; 16] = [9, 15, 0, 14, 15, 15, 2, 10, 0, 4, 0, 12, 7, 5, 3, 9];
    const P2: [u8; 16] = [8, 13, 6, 5, 7, 0, 12, 4, 11, 1, 14, 10, 15, 3, 9, 2];
    const P3: [u8; 16] = [2, 6, 10, 6, 0, 13, 10, 15, 3, 3, 13, 5, 0, 9, 12, 13];
    let high = x >> 4 ^ P1[(x & 0xf) as usize];
    let low = x & 0xf ^ P2[high as usize];
    ((high ^ P3[low as usize]) << 4 | low).rotate_left(5)
}

/// An inversion, then an affine map.
const fn s1(x: u8) -> u8 {
    const COLUMNS: [u8; 8] = [0x97, 0x3e, 0x6d, 0xcb, 0xee, 0xdd, 0xbb, 0x77];
    let inverse = Field(0x8b).invert(x);
    let (mut sum, mut bit) = (0x55, 0);
    while bit < 8 {
        sum ^= COLUMNS[bit] * (inverse >> bit & 1);
        bit += 1;
    }
    sum
}
