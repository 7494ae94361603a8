//! Multiplication of polynomials over GF(2), which is most of the work of UIA2 and EIA3.

/// An integer product adds at most 13 bits of every fifth in one place, so its carries stay in the
/// four places between, which are then cleared.
const SPACING: usize = 5;

/// Bit 0, and every fifth after it.
const COMB: u128 = {
    let (mut comb, mut bit) = (0, 0);
    while bit < 128 {
        comb |= 1 << bit;
        bit += SPACING;
    }
    comb
};

#[inline]
pub(crate) fn product(a: u64, b: u64) -> u128 {
    let teeth = |value: u64, offset: usize| u128::from(value) & COMB << offset;
    (0..SPACING).fold(0, |product, place| {
        let terms =
            (0..SPACING).map(|at| teeth(a, at) * teeth(b, (place + SPACING - at) % SPACING));
        product | terms.fold(0, |sum, term| sum ^ term) & COMB << place
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_shifting_and_adding() {
        let mixed = (1..200_u64).map(|number| number.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let values = mixed.chain([0, 1, 1 << 63, u64::MAX]);
        for a in values.clone() {
            for b in values.clone() {
                let shifts = (0..64).filter(|bit| b >> bit & 1 == 1);
                assert_eq!(product(a, b), shifts.fold(0, |sum, bit| sum ^ u128::from(a) << bit));
            }
        }
    }
}
