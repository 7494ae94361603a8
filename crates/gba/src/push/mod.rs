//! GBA Push (TS 33.223): a key for a device that has not asked for one.
//!
//! The BSF seals a GPI, a Push-NAF delivers it by any means, and the device's
//! [`Receiver`] turns it into an [`Association`].
//!
//! ```
//! # use simroot_aka::{Credentials, Method, SoftUsim, Sqn};
//! # use simroot_crypto::Secret;
//! # use simroot_gba::push::*;
//! # use simroot_gba::{Impi, Mode, NafId, UaProtocol, UtcTime};
//! # let credentials = Credentials::Milenage { k: Secret::new([1; 16]), opc: Secret::new([2; 16]) };
//! # let (challenge, expected) = credentials.quintet(Method::Umts, [3; 16], Sqn::new(64).unwrap(), [0; 2]);
//! # let impi = Impi::from_imsi("001010000000001".parse()?, 2);
//! # let naf_id = NafId::new("naf.example.org", UaProtocol::HTTP_DIGEST)?;
//! # let terms = Terms { naf_id, expires: "2037-01-01T00:00:00Z".parse()?, ptid: "p-1@naf.example.org".parse()? };
//! # let sealed = SealedGpi::new(Mode::Me, &challenge, &expected, &impi, &AppLabel::default(), &terms)?;
//! # let (datagram, now) = (sealed.octets(), UtcTime::default());
//! # let mut sim = SoftUsim::new(credentials, Sqn::default());
//! let mut receiver = Receiver::<4>::new();
//! let usim = Application::new(&impi, &mut sim);
//! let association = receiver.receive(datagram, now, Nafs::Only(&["naf.example.org"]), &mut [usim])?;
//! assert_eq!(&*association.terms.ptid, "p-1@naf.example.org");
//!
//! let mut record = [0; Receiver::<4>::MAX_RECORD_LEN];
//! let len = receiver.save(&mut record)?;
//! # assert!(len > 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod application;
mod association;
mod gpi;
mod names;
mod protection;
mod receiver;
mod record;
mod refusal;
mod sealed;
mod terms;

pub use application::{Application, Nafs};
pub use association::Association;
pub use gpi::{Gpi, GpiError, MAX_GPI_LEN};
pub use names::{AppLabel, Ptid, PushNameError, downlink_id};
pub use receiver::Receiver;
pub use record::RecordError;
pub use refusal::{Refusal, SyncReport};
#[doc(hidden)]
pub use sealed::{SealError, SealedGpi};
pub use terms::Terms;
