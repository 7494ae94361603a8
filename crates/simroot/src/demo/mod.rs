//! `simroot demo`: every service once, over real sockets, with each claim checked.

mod stage;
mod to_hse;

use anyhow::Result;

use crate::output::line;
use stage::Stage;

pub(crate) fn run() -> Result<()> {
    let mut stage = Stage::new()?;
    to_hse::run(&mut stage)?;
    line("\nEverything arrived, once and in order.")
}
