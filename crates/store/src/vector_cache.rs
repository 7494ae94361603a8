//! The vectors that the EMKS has fetched and not yet given out (TS 33.163 4.6.1.1 step c).

use simroot_aka::{Imsi, Method, Plmn, Vector};
use simroot_best::Timestamp;

use crate::Result;

/// The most that one SIM has cached, on all its shelves. The oldest make room.
pub(crate) const MAX_CACHED_VECTORS: u32 = 64;

/// Vectors that can stand in for each other.
#[derive(Clone, Copy, Debug)]
pub struct Shelf {
    /// The SIM.
    pub imsi: Imsi,
    /// The kind of vector.
    pub method: Method,
    /// The Visited-PLMN-Id that they were fetched for.
    pub network: Plmn,
}

/// Vectors that wait for their one use.
pub trait VectorCache {
    /// Adds `vectors` behind those on the shelf, and deletes some of any SIM that have expired.
    fn cache_vectors(
        &self,
        shelf: Shelf,
        vectors: &[Vector],
        now: Timestamp,
        expires_at: Timestamp,
    ) -> Result<()>;

    /// Removes and returns the first `most` that have not expired, in order.
    fn take_vectors(&self, shelf: Shelf, most: u8, now: Timestamp) -> Result<Vec<Vector>>;

    /// Deletes the vectors of one SIM, or of all.
    fn drop_vectors(&self, imsi: Option<Imsi>) -> Result<()>;
}
