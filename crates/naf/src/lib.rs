//! The side of GBA (TS 33.220) that an application's server, a NAF, takes.
//!
//! [`Ua`] is a tower layer that lets in only devices which prove a key from their SIM. It gets
//! those keys from a [`KeySource`], and hands the handler the source's identity as an extension.
//! The features `zn` and `nbsp` add the sources that ask a BSF.
//!
//! ```
//! use axum::{Extension, Router, routing::post};
//! use simroot_naf::{KeySource, Subscriber, Ua, UaSettings};
//!
//! async fn reading(Extension(from): Extension<Subscriber>, body: String) -> String {
//!     format!("{} octets from {}", body.len(), from.btid)
//! }
//!
//! fn service(bsf: impl KeySource<Identity = Subscriber>) -> std::io::Result<Router> {
//!     let ua = Ua::new("naf.example.org", bsf, UaSettings::default())?;
//!     Ok(Router::new().route("/readings", post(reading)).layer(ua))
//! }
//! ```
//!
//! What is hidden from this documentation serves simroot's own programs, and may change.

mod cache;
mod guss;
mod guss_xml;
mod keys;
#[cfg(feature = "nbsp")]
pub mod nbsp;
pub mod push;
mod ua;
#[cfg(feature = "zn")]
pub mod zn;

pub use cache::Cached;
#[doc(hidden)]
pub use guss::{Guss, GussError};
pub use guss::{KeyChoice, Uss};
pub use keys::{Credential, KeyError, KeySource, NafKeys, Query, Subscriber};
pub use simroot_gba::digest::{Algorithm, Qop};
pub use simroot_gba::{Btid, Impi, Mode, NafId, NafKey, UaProtocol, UtcTime};
pub use ua::{Nonces, Outcome, Ua, UaService, UaSettings};

fn now() -> UtcTime {
    UtcTime::from_unix(std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
}

/// No update under these locks can be left half done.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
