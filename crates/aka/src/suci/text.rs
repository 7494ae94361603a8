//! A SUCI as the service-based interfaces write it (TS 29.503 annex C, TS 29.571 `SupiOrSuci`).

use core::fmt;
use core::str::FromStr;

use super::{Msin, ProtectionScheme, Suci, SuciError, nibbles};
use crate::identity::{FILLER, decimal, write_digits};

impl FromStr for Suci {
    type Err = SuciError;

    fn from_str(text: &str) -> Result<Self, SuciError> {
        let text = text.strip_prefix("suci-").ok_or(SuciError::Text)?;
        let text = text.strip_prefix("0-").ok_or(SuciError::NotImsi)?;
        let mut fields = text.rsplitn(5, '-');
        let [Some(output), Some(key_id), Some(scheme), Some(routing), Some(network)] =
            core::array::from_fn(|_| fields.next())
        else {
            return Err(SuciError::Text);
        };
        // A PLMN alone may also be written with a slash.
        if network.matches('-').count() != 1 {
            return Err(SuciError::Text);
        }
        let network = network.parse().map_err(|_| SuciError::HomeNetwork)?;
        let routing = routing.parse()?;
        let &[scheme] = scheme.as_bytes() else { return Err(SuciError::Text) };
        let scheme = ProtectionScheme::from_id(hex_digit(scheme)?)?;
        let key_id = match key_id.as_bytes() {
            [b'0'] | [b'1'..=b'9', ..] => key_id.parse().map_err(|_| SuciError::KeyId)?,
            _ => return Err(SuciError::KeyId),
        };
        if scheme == ProtectionScheme::Null {
            let msin = Msin::new(decimal(output))?;
            return Self::assemble(network, routing, scheme, key_id, &[msin.as_octets()]);
        }
        let (pairs, []) = output.as_bytes().as_chunks() else { return Err(SuciError::Length) };
        let mut buffer = [0; Self::MAX_LEN];
        let octets = buffer.get_mut(..pairs.len()).ok_or(SuciError::Length)?;
        for (octet, &[high, low]) in octets.iter_mut().zip(pairs) {
            *octet = hex_digit(high)? << 4 | hex_digit(low)?;
        }
        Self::assemble(network, routing, scheme, key_id, &[octets])
    }
}

fn hex_digit(character: u8) -> Result<u8, SuciError> {
    char::from(character).to_digit(16).map(|digit| digit as u8).ok_or(SuciError::Text)
}

impl fmt::Display for Suci {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (network, routing) = (self.home_network, self.routing_indicator);
        write!(f, "suci-0-{network}-{routing}-{:x}-{}-", self.scheme.id(), self.key_id())?;
        if self.scheme == ProtectionScheme::Null {
            return write_digits(f, nibbles(self.scheme_output()).filter(|&digit| digit != FILLER));
        }
        self.scheme_output().iter().try_for_each(|octet| write!(f, "{octet:02x}"))
    }
}

impl fmt::Debug for Suci {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
