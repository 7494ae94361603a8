//! The memory that all logs share, and who may have some of it.

use std::collections::VecDeque;
use std::mem;

use simroot_best::Timestamp;
use simroot_best::hse::Binding;

use super::{Device, Log};

/// Beyond it, the logs that have been quiet longest go.
pub(super) const BUDGET: usize = 16 << 20;

/// Once that is spent, so many logs are opened in a second. More would only sweep each other out.
const NEW_LOGS_A_SECOND: u32 = 2000;

/// What a log costs beside its entries, with room for slack.
pub(super) const LOG_COST: usize = 512;

#[derive(Default)]
pub(super) struct Budget {
    pub(super) cost: usize,
    /// Those that have a log, in the order of the sweep.
    pub(super) logged: VecDeque<Binding>,
    /// A second, and how many logs have displaced others in it.
    displacing: (u64, u32),
}

impl Budget {
    pub(super) fn may_open_log(&mut self, now: Timestamp) -> bool {
        if self.cost < BUDGET - BUDGET / 64 {
            return true;
        }
        let (second, count) = &mut self.displacing;
        if mem::replace(second, now.as_millis() / 1000) != *second {
            *count = 0;
        }
        *count = count.saturating_add(1);
        *count <= NEW_LOGS_A_SECOND
    }

    pub(super) fn open_log<'a>(&mut self, device: &'a mut Device) -> &'a mut Log {
        let log = device.log.get_or_insert_with(|| {
            self.logged.push_back(device.binding);
            self.cost += LOG_COST;
            Box::default()
        });
        log.was_used = true;
        log
    }
}
