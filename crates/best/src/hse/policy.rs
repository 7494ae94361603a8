//! What the operator decides, and what a device is therefore offered.

use alloc::vec::Vec;
use core::time::Duration;

use simroot_aka::{Method, Plmn};
use simroot_crypto::{Cipher, Integrity};

use super::{KeyWanted, Keying, Limits};
use crate::protection::Suite;
use crate::terms::Terms;
use crate::wire::{Algorithms, SessionRequest, UeConfig};
use crate::{Backoff, ExternalMethod, Mode, RejectReason};

/// The HSE's settings. A restored session that they would not allow is terminated (7.1).
#[derive(Clone, Debug)]
pub struct Policy {
    /// When to encrypt.
    pub encryption: Encryption,
    /// Serving networks in which nothing may be encrypted.
    pub no_encryption_in: Vec<Plmn>,
    /// The ciphers allowed, the preferred first. An EEA name and its NEA name count as one.
    pub ciphers: Vec<Cipher>,
    /// The integrity algorithms allowed, likewise.
    pub integrity: Vec<Integrity>,
    /// 4, 8, 12 or 16. Above 4, only AES serves for integrity.
    pub mac_len: u8,
    /// Serve devices that cannot do EPS or 5G AKA.
    pub allow_umts: bool,
    /// The kinds of external key to serve.
    pub external_methods: Vec<ExternalMethod>,
    /// Serve devices whose SUCI hides nothing.
    pub allow_null_suci: bool,
    /// Refresh a key of this age, when its device next sends.
    pub key_lifetime: Option<Duration>,
    /// Refresh a key that has carried this many readings and downlinks.
    pub key_messages: Option<u32>,
    /// Sent in each Session Start, and mixed into the keys.
    pub hse_id: Option<[u8; 4]>,
    /// Ask for a Confirmation of each Session Start in UE-to-HSE mode too.
    pub confirm: bool,
    /// Let devices ask for new keys.
    pub device_may_refresh: bool,
    /// Take readings that arrive up to 63 counters late.
    pub replay_window: bool,
    /// Octets of the data length field, 0 to 4.
    pub length_size: u8,
    /// For resending a refresh or a termination.
    pub backoff: Backoff,
    /// Bounds of time, number and rate.
    pub limits: Limits,
}

/// When the HSE encrypts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encryption {
    /// Always; a device that cannot, or may not where it is, is refused.
    Required,
    /// Whenever the device can and may.
    Preferred,
    /// Never.
    Off,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            encryption: Encryption::Preferred,
            no_encryption_in: Vec::new(),
            ciphers: by_name(
                Cipher::ALL,
                Cipher::name,
                &["eea2", "eea1", "eea3", "uea2", "uea1", "gea4"],
            ),
            integrity: by_name(
                Integrity::ALL,
                Integrity::name,
                &["eia2", "eia1", "eia3", "uia2", "uia1"],
            ),
            mac_len: 4,
            allow_umts: true,
            external_methods: ExternalMethod::ALL.into(),
            allow_null_suci: true,
            key_lifetime: None,
            key_messages: None,
            hse_id: None,
            confirm: false,
            device_may_refresh: true,
            replay_window: false,
            length_size: 0,
            backoff: Backoff::NB_IOT,
            limits: Limits::default(),
        }
    }
}

impl Policy {
    /// The kinds of vector that could serve a request, the preferred first; none for an external key.
    pub(super) fn methods(&self, request: &SessionRequest) -> Result<Vec<Method>, RejectReason> {
        let mut methods = self.agreeable_methods(request)?.peekable();
        self.terms(request, *methods.peek().ok_or(RejectReason::METHOD_UNSUPPORTED)?)?;
        Ok(methods.filter_map(Keying::aka).collect())
    }

    /// The terms for a request, if `method` can serve it.
    pub(super) fn terms_by(&self, request: &SessionRequest, method: Keying) -> Option<Terms> {
        self.agreeable_methods(request).ok()?.find(|&one| one == method)?;
        self.terms(request, method).ok()
    }

    fn agreeable_methods(
        &self,
        request: &SessionRequest,
    ) -> Result<impl Iterator<Item = Keying>, RejectReason> {
        let offer = &request.config;
        let external = KeyWanted::by(request)?.map(|wanted| Keying::External(wanted.method));
        let is_possible = move |&method: &Method| match method {
            _ if external.is_some() => false,
            Method::Umts => true,
            // An earlier release is not sent the octet that would name any other.
            _ => {
                offer.release >= UeConfig::RELEASE_17
                    && offer.methods.contains(method)
                    && (!method.is_5g() || request.serving_network.is_some())
            }
        };
        let aka = [Method::FiveG, Method::EapAkaPrime, Method::Eps, Method::Umts];
        let methods = aka.into_iter().filter(is_possible).map(Keying::Aka).chain(external);
        Ok(methods.filter(|&method| self.allows(method)))
    }

    fn terms(&self, request: &SessionRequest, method: Keying) -> Result<Terms, RejectReason> {
        let offer = &request.config;
        let mode = match (offer.user_emsdp, request.to_eas) {
            (false, _) => Mode::KeyOnly,
            (true, true) => Mode::ToEas,
            (true, false) => Mode::ToHse,
        };
        // The Enterprise Id is an input of K_EAS_PSK.
        if !offer.control_emsdp
            || !offer.optimised_counters
            || (mode.has_eas() && request.enterprise.is_empty())
        {
            return Err(RejectReason::HSE_INCOMPATIBLE);
        }
        let offered = if offer.release < UeConfig::RELEASE_17 {
            offer.algorithms.before_release_17()
        } else {
            offer.algorithms
        };
        let cipher = choose(&self.ciphers, Cipher::ALL, Algorithms::cipher, offered, method)
            .find(|&cipher| cipher != Cipher::Eea0 && self.may_encrypt_in(request.serving_network))
            .or((self.encryption != Encryption::Required).then_some(Cipher::Eea0));
        let integrity =
            choose(&self.integrity, Integrity::ALL, Algorithms::integrity, offered, method)
                .find(|integrity| integrity.max_mac_len() >= self.mac_len.into());
        let suite = cipher.zip(integrity).map(|(cipher, integrity)| Suite {
            cipher,
            integrity,
            mac_len: self.mac_len,
            length_size: self.length_size,
        });
        Ok(Terms {
            mode,
            suite: suite.filter(|suite| suite.is_valid()).ok_or(RejectReason::HSE_INCOMPATIBLE)?,
            method,
            hse_id: self.hse_id,
            device_may_refresh: self.device_may_refresh,
            receipts: request.receipts && mode.carries_data(),
        })
    }

    /// Whether a session that exists may go on.
    pub(super) fn permits(&self, terms: &Terms, serving_network: Option<Plmn>) -> bool {
        let Suite { cipher, integrity, mac_len, length_size } = terms.suite;
        let encryption_fits = if cipher == Cipher::Eea0 {
            self.encryption != Encryption::Required
        } else {
            self.may_encrypt_in(serving_network)
                && self.ciphers.iter().any(|&one| is_same(Algorithms::cipher, one, cipher))
        };
        encryption_fits
            && self.integrity.iter().any(|&one| is_same(Algorithms::integrity, one, integrity))
            && self.allows(terms.method)
            && (mac_len, length_size, terms.hse_id, terms.device_may_refresh)
                == (self.mac_len, self.length_size, self.hse_id, self.device_may_refresh)
    }

    fn allows(&self, method: Keying) -> bool {
        match method {
            Keying::Aka(method) => method != Method::Umts || self.allow_umts,
            Keying::External(method) => self.external_methods.contains(&method),
        }
    }

    /// A device that does not say where it is may be in any network.
    fn may_encrypt_in(&self, network: Option<Plmn>) -> bool {
        self.encryption != Encryption::Off
            && self.no_encryption_in.iter().all(|&barred| network.is_some_and(|own| own != barred))
    }
}

/// Whether two names are one algorithm's.
fn is_same<T>(bits: impl Fn(T) -> Algorithms, a: T, b: T) -> bool {
    let (a, b) = (bits(a), bits(b));
    a == b || a.renamed_for_5g() == b || b.renamed_for_5g() == a
}

/// The allowed algorithms that the device offered, in order, each under the name that suits `method` first.
fn choose<'a, T: Copy>(
    allowed: &'a [T],
    all: &'a [T],
    bits: impl Fn(T) -> Algorithms + Copy + 'a,
    offered: Algorithms,
    method: Keying,
) -> impl Iterator<Item = T> + 'a {
    let suits = move |name: T| (bits(name).renamed_for_5g() == bits(name)) == method.is_5g();
    allowed.iter().filter_map(move |&algorithm| {
        let names = all
            .iter()
            .copied()
            .filter(|&name| is_same(bits, name, algorithm) && offered.contains(bits(name)));
        names.max_by_key(|&name| suits(name))
    })
}

/// Those of `names` that this build has.
fn by_name<T: Copy>(all: &[T], name: fn(T) -> &'static str, names: &[&str]) -> Vec<T> {
    names
        .iter()
        .filter_map(|wanted| all.iter().copied().find(|&one| name(one) == *wanted))
        .collect()
}
