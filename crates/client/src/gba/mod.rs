//! GBA on a host (TS 33.220): bootstrapping with a BSF, keys for NAFs, and requests to them.
//!
//! ```no_run
//! use simroot_client::gba::{GbaDevice, UaRequest};
//! use simroot_client::{Card, Modem, RealCard};
//!
//! let mut modem = Modem::new("/dev/ttyUSB2");
//! let sim = modem.identity()?;
//! let bsf = "http://bsf.example.org:7171";
//! let mut device = GbaDevice::open(sim, Card::Modem(modem), "gba.state".as_ref(), bsf)?;
//! let mut request = UaRequest::new("POST", "http://naf.example.org/readings");
//! request.body = b"21.5";
//! println!("{}", device.request(&request)?.status);
//! # Ok::<(), simroot_client::Error>(())
//! ```

mod error;
pub(crate) mod http;
mod record;
mod ua;
mod ub;

use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use simroot_aka::apdu::SoftCard;
use simroot_best::{ExternalKey, ExternalMethod};
pub use simroot_gba::{Bootstrap, Mode, NafId, NafKey, UaProtocol};
use simroot_gba::{GbaSim, Impi};

use crate::card::GbaCard;
use crate::state_file::{Contents, StateFile};
use crate::{Card, Error, Identity};
pub use error::GbaError;
pub use http::Response;
use http::Url;
use record::Record;
pub use ua::{UaClient, UaRequest};

const TIMEOUT: Duration = Duration::from_secs(60);

/// A SIM, its bootstrap, and the file that keeps both across restarts.
///
/// In GBA_U a software card forgets Ks when the process ends, so the next one bootstraps again.
pub struct GbaDevice {
    pub(crate) card: GbaCard,
    pub(crate) file: StateFile,
    impi: Impi,
    bsf: Url,
    client: UaClient,
    record: Option<Record>,
}

impl GbaDevice {
    /// Resumes from the file `state`, which is created if need be. Nothing is sent yet.
    ///
    /// An MNC of unknown length is taken to have two digits.
    pub fn open(sim: Identity, card: Card, state: &Path, bsf_url: &str) -> Result<Self, Error> {
        let (bsf, mnc_len) = (Url::parse(bsf_url)?, sim.mnc_len.unwrap_or(2));
        let (file, contents) = StateFile::open(state, sim.imsi)?;
        let record = match &contents {
            Contents::Saved { record, .. } => {
                Record::decode(record).map_err(|cause| file.error(cause))?
            }
            Contents::New | Contents::Damaged => None,
        };
        let card =
            GbaCard::new(card, sim.imsi, mnc_len, &contents).map_err(|cause| file.error(cause))?;
        let impi = Impi::from_imsi(sim.imsi, mnc_len);
        let record = record.filter(|record| record.bootstrap.impi == impi);
        Ok(Self { card, file, impi, bsf, client: UaClient::new(TIMEOUT), record })
    }

    /// How long each HTTP exchange may take. Default: 60 seconds.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.client = UaClient::new(timeout);
    }

    /// The saved bootstrap while it can be used, or else a new one.
    pub fn current(&mut self) -> Result<Bootstrap, Error> {
        self.saved().map_or_else(|| self.bootstrap(), Ok)
    }

    /// Ks_NAF or Ks_ext_NAF, and the [`current`](Self::current) bootstrap, which it is from.
    pub fn naf_key(&mut self, naf_id: &NafId) -> Result<(Bootstrap, NafKey), Error> {
        let bootstrap = self.current()?;
        let key =
            bootstrap.naf_key(&mut self.card, naf_id).map_err(|error| self.card.explain(error))?;
        Ok((bootstrap, key))
    }

    /// The key for BEST sessions with the HSE of that NAF_Id (TS 33.163 4.6.2.2).
    pub fn best_key(&mut self, method: ExternalMethod, hse: &NafId) -> Result<ExternalKey, Error> {
        let (bootstrap, key) = self.naf_key(hse)?;
        ExternalKey::new(method, bootstrap.btid.as_bytes(), key.expose())
            .ok_or(Error::KeyReferenceTooLong)
    }

    /// Sends a request to a NAF. If that refuses a saved key, it bootstraps again (TS 24.109 5.2.5).
    pub fn request(&mut self, request: &UaRequest<'_>) -> Result<Response, Error> {
        let naf_id = request.naf_id()?;
        let mut is_fresh = self.saved().is_none();
        loop {
            let (bootstrap, key) = self.naf_key(&naf_id)?;
            match self.client.send(request, &bootstrap.btid, &key) {
                Err(GbaError::KeyRefused(_)) if !is_fresh => is_fresh = true,
                result => return Ok(result?),
            }
            self.bootstrap()?;
        }
    }

    /// The card, for deriving further keys in it.
    pub fn sim(&mut self) -> &mut dyn GbaSim {
        &mut self.card
    }

    /// The card if it is in software, where an application can reach Ks_int_NAF.
    #[doc(hidden)]
    pub fn software_card(&mut self) -> Option<&SoftCard> {
        self.card.software()
    }

    pub(crate) fn saved(&mut self) -> Option<Bootstrap> {
        let Record { bootstrap, tmpi, .. } = self.record.as_ref()?;
        let is_alive =
            bootstrap.expires.unix() > UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        // Another application, or a push, may have replaced the Ks in the card.
        (is_alive && bootstrap.tmpi(&mut self.card) == *tmpi).then(|| bootstrap.clone())
    }

    fn save(&mut self) -> Result<(), Error> {
        let record = Record::encode(self.record.as_ref());
        self.file.write(self.card.sqns(), &record, &[]).map_err(|cause| self.file.error(cause))
    }
}
