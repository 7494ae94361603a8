//! A host's card and state file, as the protocol's device sees them.

use std::cell::RefCell;

use simroot_aka::{Challenge, Sim, SimAnswer, SimUnavailable};
use simroot_best::device::{Storage, StorageFailed};

use crate::Error;
use crate::card::Inserted;
use crate::state_file::StateFile;

/// The SIM and the flash, together because a software USIM's SQNs are saved with the record.
pub(super) struct Hardware {
    pub(super) sim: Inserted,
    pub(super) file: StateFile,
    /// Why either failed, which the protocol's own error cannot carry.
    pub(super) failure: Option<Error>,
}

pub(super) struct Lent<'a>(pub(super) &'a RefCell<Hardware>);

impl Sim for Lent<'_> {
    fn authenticate(&mut self, challenge: &Challenge) -> Result<SimAnswer, SimUnavailable> {
        let hardware = &mut *self.0.borrow_mut();
        hardware.sim.challenge(challenge).map_err(|error| {
            hardware.failure = Some(error);
            SimUnavailable
        })
    }
}

impl Storage for Lent<'_> {
    fn save(&mut self, state: &[u8], reading: &[u8]) -> Result<(), StorageFailed> {
        let hardware = &mut *self.0.borrow_mut();
        hardware.file.write(hardware.sim.sqns(), state, reading).map_err(|cause| {
            hardware.failure = Some(hardware.file.error(cause));
            StorageFailed
        })
    }
}
