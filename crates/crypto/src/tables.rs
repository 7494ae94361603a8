//! Arithmetic in GF(2^8), for building S-boxes at compile time.

/// The 256 values of an expression, in a constant context.
macro_rules! table {
    (|$octet:ident| $value:expr) => {{
        let mut table = [0; 256];
        let mut index = 0;
        while index < 256 {
            let $octet = index as u8;
            table[index] = $value;
            index += 1;
        }
        table
    }};
}
pub(crate) use table;

/// The field whose polynomial is x^8 plus these bits.
#[derive(Clone, Copy)]
pub(crate) struct Field(pub(crate) u8);

impl Field {
    pub(crate) const fn multiply(self, mut a: u8, mut b: u8) -> u8 {
        let mut product = 0;
        while b != 0 {
            product ^= a * (b & 1);
            a = a << 1 ^ (self.0 * (a >> 7));
            b >>= 1;
        }
        product
    }

    pub(crate) const fn power(self, mut base: u8, mut exponent: u8) -> u8 {
        let mut result = 1;
        while exponent != 0 {
            if exponent & 1 == 1 {
                result = self.multiply(result, base);
            }
            base = self.multiply(base, base);
            exponent >>= 1;
        }
        result
    }

    /// The inverse of `a`, or zero for zero.
    pub(crate) const fn invert(self, a: u8) -> u8 {
        self.power(a, 254)
    }
}
