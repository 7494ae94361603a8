//! KASUMI (TS 35.202), with UEA1 and UIA1 (TS 35.201) and GEA4 (TS 55.226).

use zeroize::{Zeroize, Zeroizing};

use crate::bits::{Bits, xor_keystream};
use crate::{Direction, Position};

/// f8 (TS 35.201 3).
pub(crate) fn uea1(key: &[u8; 16], position: Position, data: &mut [u8]) {
    kgcore(key, position.prefix(), data);
}

/// KGCORE with CA all ones and CB zero, so BEARER plays no part.
pub(crate) fn gea4(key: &[u8; 16], position: Position, data: &mut [u8]) {
    kgcore(key, Position { bearer: 0, ..position }.prefix() | 0xff << 16, data);
}

fn kgcore(key: &[u8; 16], register: u64, data: &mut [u8]) {
    let register = Zeroizing::new(Kasumi::new(key, 0x5555).encrypt(register));
    let kasumi = Kasumi::new(key, 0);
    let mut block = Zeroizing::new(0);
    let mut block_count = 0;
    xor_keystream(data, || {
        *block = kasumi.encrypt(*register ^ block_count ^ *block);
        block_count += 1;
        block.to_be_bytes()
    });
}

/// f9 (TS 35.201 4).
pub(crate) fn uia1(
    key: &[u8; 16],
    count: u32,
    fresh: u32,
    direction: Direction,
    message: Bits,
) -> u32 {
    let kasumi = Kasumi::new(key, 0);
    let mut chain = Zeroizing::new(0);
    let mut sum = Zeroizing::new(0);
    let mut absorb = |block: u64| {
        *chain = kasumi.encrypt(*chain ^ block);
        *sum ^= *chain;
    };
    absorb(u64::from(count) << 32 | u64::from(fresh));
    let (whole, spare) = (message.len() / 64, message.len() % 64);
    (0..whole).for_each(|index| absorb(message.block(index)));
    // DIRECTION and a one follow the message, and the one may need a block to itself.
    let trailer = ((direction as u128) << 1 | 1) << (126 - spare);
    absorb(message.block(whole) | (trailer >> 64) as u64);
    if spare == 63 {
        absorb(trailer as u64);
    }
    (Kasumi::new(key, 0xaaaa).encrypt(*sum) >> 32) as u32
}

/// For each round: KL1, KL2, KO1 to KO3, and KI1 to KI3.
struct Kasumi([[u16; 8]; 8]);

impl Kasumi {
    /// Schedules `key` xor the key modifier KM, which repeats `modifier`.
    fn new(key: &[u8; 16], modifier: u16) -> Self {
        const C: [u16; 8] = [0x0123, 0x4567, 0x89ab, 0xcdef, 0xfedc, 0xba98, 0x7654, 0x3210];
        let plain = |i: usize| u16::from_be_bytes([key[i % 8 * 2], key[i % 8 * 2 + 1]]) ^ modifier;
        let primed = |i: usize| plain(i) ^ C[i % 8];
        Self(core::array::from_fn(|round| {
            [
                plain(round).rotate_left(1),
                primed(round + 2),
                plain(round + 1).rotate_left(5),
                plain(round + 5).rotate_left(8),
                plain(round + 6).rotate_left(13),
                primed(round + 4),
                primed(round + 3),
                primed(round + 7),
            ]
        }))
    }

    fn encrypt(&self, block: u64) -> u64 {
        let (mut left, mut right) = ((block >> 32) as u32, block as u32);
        for [odd, even] in self.0.as_chunks().0 {
            right ^= fo(fl(left, odd), odd);
            left ^= fl(fo(right, even), even);
        }
        u64::from(left) << 32 | u64::from(right)
    }
}

impl Drop for Kasumi {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

fn fl(input: u32, &[kl1, kl2, ..]: &[u16; 8]) -> u32 {
    let (mut left, mut right) = ((input >> 16) as u16, input as u16);
    right ^= (left & kl1).rotate_left(1);
    left ^= (right | kl2).rotate_left(1);
    u32::from(left) << 16 | u32::from(right)
}

fn fo(input: u32, &[_, _, ko1, ko2, ko3, ki1, ki2, ki3]: &[u16; 8]) -> u32 {
    let (left, right) = ((input >> 16) as u16, input as u16);
    let first = fi(left ^ ko1, ki1) ^ right;
    let second = fi(right ^ ko2, ki2) ^ first;
    let third = fi(first ^ ko3, ki3) ^ second;
    u32::from(second) << 16 | u32::from(third)
}

fn fi(input: u16, ki: u16) -> u16 {
    let substitute = |nine: u16, seven: u16| {
        let nine = S9[usize::from(nine & 0x1ff)] ^ seven;
        (nine, u16::from(S7[usize::from(seven & 0x7f)]) ^ nine & 0x7f)
    };
    let (nine, seven) = substitute(input >> 7, input & 0x7f);
    let (nine, seven) = substitute(nine ^ ki, seven ^ ki >> 9);
    seven << 9 | nine
}

static S7: [u8; 128] = [
    54, 50, 62, 56, 22, 34, 94, 96, 38, 6, 63, 93, 2, 18, 123, 33, 55, 113, 39, 114, 21, 67, 65,
    12, 47, 73, 46, 27, 25, 111, 124, 81, 53, 9, 121, 79, 52, 60, 58, 48, 101, 127, 40, 120, 104,
    70, 71, 43, 20, 122, 72, 61, 23, 109, 13, 100, 77, 1, 16, 7, 82, 10, 105, 98, 117, 116, 76, 11,
    89, 106, 0, 125, 118, 99, 86, 69, 30, 57, 126, 87, 112, 51, 17, 5, 95, 14, 90, 84, 91, 8, 35,
    103, 32, 97, 28, 66, 102, 31, 26, 45, 75, 4, 85, 92, 37, 74, 80, 49, 68, 29, 115, 44, 64, 107,
    108, 24, 110, 83, 36, 78, 42, 19, 15, 41, 88, 119, 59, 3,
];

static S9: [u16; 512] = [
    167, 239, 161, 379, 391, 334, 9, 338, 38, 226, 48, 358, 452, 385, 90, 397, 183, 253, 147, 331,
    415, 340, 51, 362, 306, 500, 262, 82, 216, 159, 356, 177, 175, 241, 489, 37, 206, 17, 0, 333,
    44, 254, 378, 58, 143, 220, 81, 400, 95, 3, 315, 245, 54, 235, 218, 405, 472, 264, 172, 494,
    371, 290, 399, 76, 165, 197, 395, 121, 257, 480, 423, 212, 240, 28, 462, 176, 406, 507, 288,
    223, 501, 407, 249, 265, 89, 186, 221, 428, 164, 74, 440, 196, 458, 421, 350, 163, 232, 158,
    134, 354, 13, 250, 491, 142, 191, 69, 193, 425, 152, 227, 366, 135, 344, 300, 276, 242, 437,
    320, 113, 278, 11, 243, 87, 317, 36, 93, 496, 27, 487, 446, 482, 41, 68, 156, 457, 131, 326,
    403, 339, 20, 39, 115, 442, 124, 475, 384, 508, 53, 112, 170, 479, 151, 126, 169, 73, 268, 279,
    321, 168, 364, 363, 292, 46, 499, 393, 327, 324, 24, 456, 267, 157, 460, 488, 426, 309, 229,
    439, 506, 208, 271, 349, 401, 434, 236, 16, 209, 359, 52, 56, 120, 199, 277, 465, 416, 252,
    287, 246, 6, 83, 305, 420, 345, 153, 502, 65, 61, 244, 282, 173, 222, 418, 67, 386, 368, 261,
    101, 476, 291, 195, 430, 49, 79, 166, 330, 280, 383, 373, 128, 382, 408, 155, 495, 367, 388,
    274, 107, 459, 417, 62, 454, 132, 225, 203, 316, 234, 14, 301, 91, 503, 286, 424, 211, 347,
    307, 140, 374, 35, 103, 125, 427, 19, 214, 453, 146, 498, 314, 444, 230, 256, 329, 198, 285,
    50, 116, 78, 410, 10, 205, 510, 171, 231, 45, 139, 467, 29, 86, 505, 32, 72, 26, 342, 150, 313,
    490, 431, 238, 411, 325, 149, 473, 40, 119, 174, 355, 185, 233, 389, 71, 448, 273, 372, 55,
    110, 178, 322, 12, 469, 392, 369, 190, 1, 109, 375, 137, 181, 88, 75, 308, 260, 484, 98, 272,
    370, 275, 412, 111, 336, 318, 4, 504, 492, 259, 304, 77, 337, 435, 21, 357, 303, 332, 483, 18,
    47, 85, 25, 497, 474, 289, 100, 269, 296, 478, 270, 106, 31, 104, 433, 84, 414, 486, 394, 96,
    99, 154, 511, 148, 413, 361, 409, 255, 162, 215, 302, 201, 266, 351, 343, 144, 441, 365, 108,
    298, 251, 34, 182, 509, 138, 210, 335, 133, 311, 352, 328, 141, 396, 346, 123, 319, 450, 281,
    429, 228, 443, 481, 92, 404, 485, 422, 248, 297, 23, 213, 130, 466, 22, 217, 283, 70, 294, 360,
    419, 127, 312, 377, 7, 468, 194, 2, 117, 295, 463, 258, 224, 447, 247, 187, 80, 398, 284, 353,
    105, 390, 299, 471, 470, 184, 57, 200, 348, 63, 204, 188, 33, 451, 97, 30, 310, 219, 94, 160,
    129, 493, 64, 179, 263, 102, 189, 207, 114, 402, 438, 477, 387, 122, 192, 42, 381, 5, 145, 118,
    180, 449, 293, 323, 136, 380, 43, 66, 60, 455, 341, 445, 202, 432, 8, 237, 15, 376, 436, 464,
    59, 461,
];
