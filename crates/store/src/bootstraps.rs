//! The BSF's challenges and bootstraps (TS 33.220 4.5.2).

use simroot_aka::gba::Ks;
use simroot_aka::{Agreed, Challenge, Imsi};
use simroot_best::Timestamp;

use crate::{Page, Result};

/// How many bootstraps a SIM may have. One more ends the oldest.
pub(crate) const MAX_BOOTSTRAPS: u32 = 16;

/// Whom a run of AKA on Ub is with, and on what terms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UbTerms {
    /// The SIM.
    pub imsi: Imsi,
    /// Its private identity, as the device has it.
    pub impi: String,
    /// GBA_U, and not GBA_ME.
    pub is_uicc_based: bool,
    /// The GUSS that came with the vector, as XML.
    pub hss_guss: Option<String>,
    /// When the challenge, or the bootstrap, ends.
    pub expires_at: Timestamp,
}

/// A vector that has been sent on Ub.
#[derive(Clone, Debug)]
pub struct UbChallenge {
    /// To whom.
    pub terms: UbTerms,
    /// RAND and AUTN, before GBA_U's masking.
    pub challenge: Challenge,
    /// XRES, CK and IK.
    pub expected: Agreed,
}

/// A bootstrap, without its key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bootstrap {
    /// Its name.
    pub btid: String,
    /// When it was made.
    pub created_at: Timestamp,
    /// With whom.
    pub terms: UbTerms,
}

/// Challenges and bootstraps. Those of a SIM are deleted whenever it loses its service, its keys or
/// its owner. What has expired at `now` is never returned.
pub trait Bootstraps {
    /// Keeps a challenge. A RAND that is already there is an error.
    fn add_ub_challenge(&self, challenge: &UbChallenge) -> Result<()>;

    /// The challenge with that RAND, answered or not.
    fn ub_challenge(&self, rand: &[u8; 16], now: Timestamp) -> Result<Option<UbChallenge>>;

    /// The SIM's newest challenge, unless that has been answered.
    fn open_ub_challenge(&self, imsi: Imsi, now: Timestamp) -> Result<Option<UbChallenge>>;

    /// Turns the challenge with the RAND of `ks` into a bootstrap, and gives the SIM `tmpi` in place
    /// of any other. It succeeds once: `false` if the challenge is answered or gone.
    fn confirm_bootstrap(&self, bootstrap: &Bootstrap, ks: &Ks, tmpi: Option<&str>)
    -> Result<bool>;

    /// The bootstrap of that name.
    fn bootstrap(&self, btid: &str, now: Timestamp) -> Result<Option<(Bootstrap, Ks)>>;

    /// Bootstraps by B-TID: of one SIM or all, and of one enterprise's own and shared SIMs or all.
    fn bootstraps(
        &self,
        imsi: Option<Imsi>,
        enterprise: Option<i64>,
        page: Page<&str>,
        now: Timestamp,
    ) -> Result<Vec<Bootstrap>>;

    /// Deletes a SIM's bootstraps and challenges, or only those of GBA_U. Returns how many bootstraps.
    fn end_bootstraps(&self, imsi: Imsi, only_uicc_based: bool) -> Result<usize>;

    /// The IMPI that a TMPI stands for. It outlives the bootstrap that it came from.
    fn impi_behind(&self, tmpi: &str) -> Result<Option<String>>;

    /// Deletes some of what has expired, and says whether there may be more.
    fn tidy_bootstraps(&self, now: Timestamp) -> Result<bool>;

    /// How many bootstraps there are.
    fn count_bootstraps(&self, now: Timestamp) -> Result<u32>;
}
