//! The HSE's state machine, alone and as two nodes: any datagrams, answers, commands and restarts.

use simroot_crypto::Direction::Uplink;

use crate::exchange::scripts::{SETTINGS, act, input, life, settling, spelt_out};
use crate::exchange::{Action, Exchange};

pub fn run(input: &[u8]) -> bool {
    let mut exchange =
        Exchange::run(input, |_, action, _| !matches!(action, Action::RawDown | Action::ForgeDown));
    let has_served = exchange.has_served();
    exchange.check_recovery();
    has_served
}

pub fn seeds() -> Vec<Vec<u8>> {
    let (device, operator) = (Action::DeviceCommand, Action::OperatorCommand);
    let troubles = [
        act(device, [7]),
        act(Action::Send, "after a re-synchronisation"),
        act(operator, [6]),
        act(device, [5]),
        act(operator, [7]),
        act(operator, b"\x08from the EAS"),
        act(Action::Up, [0, 1]),
        act(Action::Wait, [12]),
    ];
    let troubled = settling(&[&troubles[..], &life()].concat());
    SETTINGS.iter().flat_map(|&one| [input(one, &troubled), spelt_out(one, Uplink)]).collect()
}
