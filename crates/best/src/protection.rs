//! Session keys (5.1.1), and protecting a message with them (6.2.4, 6.2.5).

use simroot_aka::{Challenge, RootKey};
use simroot_crypto::{
    Cipher, CipherKey, Direction, Integrity, IntegrityKey, Mac, Position, kdf_under,
};

#[cfg(feature = "end-to-end")]
use crate::EasKey;
use crate::octets::{Reader, Writer, big_endian};
use crate::terms::Terms;
use crate::wire::{
    Algorithms, Control, Counter, Header, KeyId, MAX_DATAGRAM, MAX_PAYLOAD, Malformed, Plane,
    SessionId,
};

/// K_E2Menc and K_E2Mint; or K_E2Eenc and K_E2Eint.
#[derive(Clone, Debug)]
pub(crate) struct Keyset {
    pub(crate) id: KeyId,
    pub(crate) cipher: CipherKey,
    pub(crate) integrity: IntegrityKey,
    /// In a session that involves an EAS.
    #[cfg(feature = "end-to-end")]
    pub(crate) eas: Option<EasKey>,
}

impl Keyset {
    pub(crate) fn new(id: KeyId, cipher: CipherKey, integrity: IntegrityKey) -> Self {
        Self {
            id,
            cipher,
            integrity,
            #[cfg(feature = "end-to-end")]
            eas: None,
        }
    }

    /// `eas_id` is the Enterprise Id, which only a session with an EAS uses.
    pub(crate) fn derive(
        id: KeyId,
        root: &RootKey,
        challenge: &Challenge,
        terms: &Terms,
        eas_id: &[u8],
    ) -> Self {
        Self::derive_from(id, root, &challenge.concealed_sqn(), terms, eas_id)
    }

    /// `fresh` is P1. Its first six octets are the Intermediate Key ID.
    #[cfg_attr(not(feature = "end-to-end"), expect(unused_variables))]
    pub(crate) fn derive_from(
        id: KeyId,
        root: &RootKey,
        fresh: &[u8],
        terms: &Terms,
        eas_id: &[u8],
    ) -> Self {
        let hse_id = terms.hse_id.as_ref().map_or(&[][..], |id| id);
        let kdf = kdf_under(root.expose());
        let key = |distinguisher| kdf(0x60, &[hse_id, fresh, &[distinguisher]]);
        Self {
            id,
            cipher: key(1).truncate(),
            integrity: key(2).truncate(),
            #[cfg(feature = "end-to-end")]
            eas: fresh
                .first_chunk()
                .filter(|_| terms.mode.has_eas())
                .map(|&id| EasKey::derive(&key(3), id, eas_id)),
        }
    }

    pub(crate) fn write(&self, out: &mut Writer) {
        out.u8(self.id.value());
        out.put(self.cipher.expose());
        out.put(self.integrity.expose());
        #[cfg(feature = "end-to-end")]
        out.optional(self.eas.as_ref(), EasKey::write);
        #[cfg(not(feature = "end-to-end"))]
        out.u8(0);
    }

    pub(crate) fn read(input: &mut Reader) -> Option<Self> {
        let keys = Self {
            id: KeyId::from_bits(input.u8()?)?,
            cipher: CipherKey::from_slice(input.take(16)?)?,
            integrity: IntegrityKey::from_slice(input.take(16)?)?,
            #[cfg(feature = "end-to-end")]
            eas: input.optional(EasKey::read)?,
        };
        (cfg!(feature = "end-to-end") || !input.flag()?).then_some(keys)
    }
}

/// The algorithms and field sizes of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Suite {
    pub(crate) cipher: Cipher,
    pub(crate) integrity: Integrity,
    pub(crate) mac_len: u8,
    /// Octets of the user plane's data length field; 0 means none.
    pub(crate) length_size: u8,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Body<'a> {
    Control(&'a Control<'a>),
    User(&'a [u8]),
}

impl Body<'_> {
    pub(crate) fn plane(self) -> Plane {
        if matches!(self, Self::User(_)) { Plane::User } else { Plane::Control }
    }
}

/// A message whose MAC was right. Only [`Suite::verify`] makes one.
#[derive(Debug)]
pub(crate) struct Verified<'a> {
    pub(crate) header: Header,
    /// The session ID and the body, which is what the MAC covers.
    pub(crate) covered: &'a [u8],
    pub(crate) mac: &'a [u8],
    suite: Suite,
}

impl Suite {
    /// The same without encryption, as a session's first Start is sent.
    #[cfg(feature = "hse")]
    pub(crate) fn in_clear(self) -> Self {
        Self { cipher: Cipher::Eea0, ..self }
    }

    /// Whether the field sizes are ones that the protocol and the algorithm have.
    pub(crate) fn is_valid(self) -> bool {
        let longest_mac = self.integrity.max_mac_len() as u8;
        self.mac_len.is_multiple_of(4)
            && (4..=longest_mac).contains(&self.mac_len)
            && self.length_size <= 4
    }

    /// GEA4 has no BEARER input, so both planes draw their counters from one sequence.
    pub(crate) fn shares_counters(self) -> bool {
        cfg!(feature = "kasumi") && Algorithms::cipher(self.cipher).is_gea4()
    }

    /// Which of a sender's two sequences `plane` draws from.
    pub(crate) fn sequence(self, plane: Plane) -> usize {
        if self.shares_counters() { 0 } else { plane as usize }
    }

    /// The longest payload that the data length field can describe.
    pub(crate) fn max_payload(self) -> usize {
        if self.length_size == 1 { 255 } else { MAX_PAYLOAD }
    }

    pub(crate) fn mac(
        self,
        keys: &Keyset,
        header: &Header,
        direction: Direction,
        covered: &[u8],
    ) -> Mac {
        self.integrity.mac(&keys.integrity, position(header, direction), covered)
    }

    /// Writes a protected datagram and returns its length; `None` if it does not fit.
    pub(crate) fn seal(
        self,
        keys: &Keyset,
        direction: Direction,
        session: SessionId,
        counter: Counter,
        body: Body,
        out: &mut [u8],
    ) -> Option<usize> {
        let header = Header { plane: body.plane(), key_id: Some(keys.id), counter, session };
        let mut out = Writer::new(out);
        header.write(&mut out);
        match body {
            Body::Control(message) => message.write(&mut out),
            Body::User(payload) if payload.len() > self.max_payload() => return None,
            Body::User(payload) => self.write_payload(payload, &mut out),
        }
        self.protect(keys, direction, &header, out)
    }

    /// `payload` has at most [`Self::max_payload`] octets.
    pub(crate) fn write_payload(self, payload: &[u8], out: &mut Writer) {
        out.uint(payload.len() as u64, self.length_size.into());
        out.put(payload);
    }

    /// Adds the MAC to the header and body in `out`, encrypts, and returns the length.
    pub(crate) fn protect(
        self,
        keys: &Keyset,
        direction: Direction,
        header: &Header,
        mut out: Writer,
    ) -> Option<usize> {
        let mac = self.mac(keys, header, direction, out.written()?.get(header.uncovered_len()..)?);
        out.put(mac.leading(self.mac_len.into()));
        let datagram = out.finish().filter(|datagram| datagram.len() <= MAX_DATAGRAM)?;
        self.apply_cipher(keys, direction, header, datagram);
        Some(datagram.len())
    }

    /// Encrypts or decrypts what follows the header.
    pub(crate) fn apply_cipher(
        self,
        keys: &Keyset,
        direction: Direction,
        header: &Header,
        datagram: &mut [u8],
    ) {
        if let Some(rest) = datagram.get_mut(header.len()..) {
            self.cipher.apply(&keys.cipher, position(header, direction), rest);
        }
    }

    /// Decrypts in place, then verifies.
    pub(crate) fn open<'a>(
        self,
        keys: &Keyset,
        direction: Direction,
        header: &Header,
        datagram: &'a mut [u8],
    ) -> Option<Verified<'a>> {
        self.apply_cipher(keys, direction, header, datagram);
        self.verify(keys, direction, header, datagram)
    }

    /// Checks the MAC of a datagram that is in the clear.
    pub(crate) fn verify<'a>(
        self,
        keys: &Keyset,
        direction: Direction,
        header: &Header,
        datagram: &'a [u8],
    ) -> Option<Verified<'a>> {
        let body = self.verified_body(keys, direction, header, datagram)?;
        let (signed, mac) = datagram.split_at_checked(header.len() + body.len())?;
        let covered = signed.get(header.uncovered_len()..)?;
        Some(Verified { header: *header, covered, mac, suite: self })
    }

    /// The same, for a device, which needs no more than the body.
    pub(crate) fn verified_body<'a>(
        self,
        keys: &Keyset,
        direction: Direction,
        header: &Header,
        datagram: &'a [u8],
    ) -> Option<&'a [u8]> {
        let (signed, mac) =
            datagram.split_at_checked(datagram.len().checked_sub(self.mac_len.into())?)?;
        let (covered, body) = (signed.get(header.uncovered_len()..)?, signed.get(header.len()..)?);
        self.mac(keys, header, direction, covered).verifies(mac).then_some(body)
    }

    /// The data in the body of a user message.
    pub(crate) fn payload(self, body: &[u8]) -> Result<&[u8], Malformed> {
        let (length, payload) =
            body.split_at_checked(self.length_size.into()).ok_or(Malformed::DataLength)?;
        if !length.is_empty() && big_endian(length) as usize != payload.len() {
            return Err(Malformed::DataLength);
        }
        if payload.len() > MAX_PAYLOAD { Err(Malformed::TooLong) } else { Ok(payload) }
    }
}

impl<'a> Verified<'a> {
    pub(crate) fn body(&self) -> &'a [u8] {
        self.covered.get(self.header.session.len()..).unwrap_or_default()
    }

    pub(crate) fn payload(&self) -> Result<&'a [u8], Malformed> {
        self.suite.payload(self.body())
    }
}

pub(crate) fn position(header: &Header, direction: Direction) -> Position {
    let bearer = match header.plane {
        Plane::Control => 0,
        Plane::User => 0b10101,
    };
    Position { count: header.counter.count(), bearer, direction }
}
