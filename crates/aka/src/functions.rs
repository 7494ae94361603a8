//! f1 to f5* (TS 33.102 6.3.2), whichever algorithm set provides them.

use simroot_crypto::Milenage;
#[cfg(feature = "tuak")]
use simroot_crypto::{Tuak, TuakOutput, TuakResLen};

use crate::Agreed;

/// The functions for one subscriber and one RAND.
pub(crate) trait Functions {
    fn mac_a(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8];
    fn mac_s(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8];
    fn agreed(&self) -> Agreed;
    fn ak(&self) -> [u8; 6];
    fn ak_star(&self) -> [u8; 6];
}

impl Functions for Milenage {
    fn mac_a(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8] {
        self.mac_a(sqn, amf)
    }

    fn mac_s(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8] {
        self.mac_s(sqn, amf)
    }

    fn agreed(&self) -> Agreed {
        let output = self.output();
        Agreed { res: output.res.into(), ck: output.ck, ik: output.ik }
    }

    fn ak(&self) -> [u8; 6] {
        self.ak()
    }

    fn ak_star(&self) -> [u8; 6] {
        self.ak_star()
    }
}

/// One run of Keccak yields f2 to f5, so its result is kept.
#[cfg(feature = "tuak")]
pub(crate) struct TuakFunctions<'a> {
    tuak: Tuak<'a>,
    output: TuakOutput,
}

#[cfg(feature = "tuak")]
impl<'a> TuakFunctions<'a> {
    pub(crate) fn new(tuak: Tuak<'a>, res_len: TuakResLen) -> Self {
        Self { output: tuak.output(res_len), tuak }
    }
}

#[cfg(feature = "tuak")]
impl Functions for TuakFunctions<'_> {
    fn mac_a(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8] {
        self.tuak.mac_a(sqn, amf)
    }

    fn mac_s(&self, sqn: &[u8; 6], amf: [u8; 2]) -> [u8; 8] {
        self.tuak.mac_s(sqn, amf)
    }

    fn agreed(&self) -> Agreed {
        let res = crate::Res::from_valid(self.output.res());
        Agreed { res, ck: self.output.ck.clone(), ik: self.output.ik.clone() }
    }

    fn ak(&self) -> [u8; 6] {
        self.output.ak
    }

    fn ak_star(&self) -> [u8; 6] {
        self.tuak.ak_star()
    }
}
