//! SNOW 3G (TS 35.216), with UEA2 and UIA2 (TS 35.215).

use zeroize::{Zeroize, Zeroizing};

use crate::bits::{Bits, xor_keystream};
use crate::tables::{Field, table};
use crate::{Direction, Position, carryless};

/// f8 (TS 35.215 3), which is also 128-EEA1.
pub(crate) fn uea2(key: &[u8; 16], position: Position, data: &mut [u8]) {
    let (count, rest) = (position.count, position.prefix() as u32);
    let mut snow = Snow3g::default();
    snow.initialise(key, [rest, count, rest, count]);
    xor_keystream(data, || snow.word().to_be_bytes());
}

/// f9 (TS 35.215 4), which is also 128-EIA1.
pub(crate) fn uia2(
    key: &[u8; 16],
    count: u32,
    fresh: u32,
    direction: Direction,
    message: Bits,
) -> u32 {
    let direction = direction as u32;
    let mut snow = Snow3g::default();
    snow.initialise(key, [fresh ^ direction << 15, count ^ direction << 31, fresh, count]);
    let mut draw = || Zeroizing::new(u64::from(snow.word()) << 32 | u64::from(snow.word()));
    let (p, q, mut eval) = (draw(), draw(), Zeroizing::new(0));
    for index in 0..message.len().div_ceil(64) {
        *eval = multiply(*eval ^ message.block(index), *p);
    }
    (multiply(*eval ^ message.len(), *q) >> 32) as u32 ^ snow.word()
}

/// f9's MUL64, in which x^64 is x^4 + x^3 + x + 1.
fn multiply(a: u64, b: u64) -> u64 {
    let reduce = |wide: u128| {
        let high = wide >> 64;
        u128::from(wide as u64) ^ high ^ high << 1 ^ high << 3 ^ high << 4
    };
    reduce(reduce(carryless::product(a, b))) as u64
}

#[derive(Default)]
struct Snow3g {
    /// A ring in which s0 is at `head`.
    lfsr: [u32; 16],
    head: usize,
    fsm: [u32; 3],
}

impl Snow3g {
    /// Works in place, since a move would leave a copy of the state unwiped.
    fn initialise(&mut self, key: &[u8; 16], iv: [u32; 4]) {
        for (i, word) in key.as_chunks().0.iter().rev().enumerate() {
            let k = u32::from_be_bytes(*word);
            [self.lfsr[i], self.lfsr[i + 4], self.lfsr[i + 8], self.lfsr[i + 12]] = [!k, k, !k, k];
        }
        for (stage, word) in [15, 12, 10, 9].into_iter().zip(iv) {
            self.lfsr[stage] ^= word;
        }
        for _ in 0..32 {
            let f = self.clock_fsm();
            self.clock_lfsr(f);
        }
        self.word();
    }

    fn word(&mut self) -> u32 {
        let z = self.clock_fsm() ^ self.stage(0);
        self.clock_lfsr(0);
        z
    }

    fn stage(&self, index: usize) -> u32 {
        self.lfsr[(self.head + index) % 16]
    }

    fn clock_fsm(&mut self) -> u32 {
        let [r1, r2, r3] = self.fsm;
        self.fsm = [r2.wrapping_add(r3 ^ self.stage(5)), substitute(&S1, r1), substitute(&S2, r2)];
        self.stage(15).wrapping_add(r1) ^ r2
    }

    fn clock_lfsr(&mut self, input: u32) {
        let (s0, s11) = (self.stage(0), self.stage(11));
        let multiplied = s0 << 8 ^ MUL_ALPHA[(s0 >> 24) as usize];
        let divided = s11 >> 8 ^ DIV_ALPHA[(s11 & 0xff) as usize];
        self.lfsr[self.head % 16] = multiplied ^ self.stage(2) ^ divided ^ input;
        self.head = (self.head + 1) % 16;
    }
}

impl Drop for Snow3g {
    fn drop(&mut self) {
        self.lfsr.zeroize();
        self.fsm.zeroize();
    }
}

/// The mixing matrix is circulant, so one column, rotated, serves all four octets.
fn substitute(columns: &[u32; 256], word: u32) -> u32 {
    let [a, b, c, d] = word.to_be_bytes().map(|octet| columns[usize::from(octet)]);
    a ^ b.rotate_right(8) ^ c.rotate_right(16) ^ d.rotate_right(24)
}

const RIJNDAEL: Field = Field(0x1b);
const DICKSON: Field = Field(0x69);

static S1: [u32; 256] = table!(|x| column(RIJNDAEL, sr(x)));
static S2: [u32; 256] = table!(|x| column(DICKSON, sq(x)));
static MUL_ALPHA: [u32; 256] = times_powers([23, 245, 48, 239]);
static DIV_ALPHA: [u32; 256] = times_powers([16, 39, 6, 64]);

const fn column(field: Field, s: u8) -> u32 {
    u32::from_be_bytes([field.multiply(s, 2), field.multiply(s, 3), s, s])
}

/// The S-box of AES.
const fn sr(x: u8) -> u8 {
    let y = RIJNDAEL.invert(x);
    y ^ y.rotate_left(1) ^ y.rotate_left(2) ^ y.rotate_left(3) ^ y.rotate_left(4) ^ 0x63
}

/// The Dickson polynomial g49, plus a constant.
const fn sq(x: u8) -> u8 {
    let mut exponents: &[u8] = &[1, 9, 13, 15, 33, 41, 45, 47, 49];
    let mut sum = 0x25;
    while let [exponent, rest @ ..] = exponents {
        sum ^= DICKSON.power(x, *exponent);
        exponents = rest;
    }
    sum
}

/// MULxPOW of every octet, for four exponents side by side.
const fn times_powers([a, b, c, d]: [u8; 4]) -> [u32; 256] {
    const F: Field = Field(0xa9);
    let (a, b, c, d) = (F.power(2, a), F.power(2, b), F.power(2, c), F.power(2, d));
    table!(|x| u32::from_be_bytes([
        F.multiply(x, a),
        F.multiply(x, b),
        F.multiply(x, c),
        F.multiply(x, d)
    ]))
}
