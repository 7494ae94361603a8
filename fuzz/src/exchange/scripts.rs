//! Seeds: the life of a session, under a few settings.

use simroot_crypto::Direction;

use super::{Action, Exchange};
use crate::input::{join, step};

/// Between them they have each mode, most ways to agree a key, and each flag.
pub(crate) const SETTINGS: [[u8; 6]; 6] = [
    [0, 1, 2, 0, 0b1000_0001, 0],
    [1, 2, 2, 0x40, 0b0110_1011, 0],
    [0x21, 4, 4, 2, 0b1000_0101, 0b0011],
    [0, 0, 1, 3, 0b1001_0100, 0b1000],
    [1, 7, 0, 4, 0b0000_0101, 0b1_0100],
    [2, 3, 3, 1, 0, 0],
];

pub(crate) fn act(action: Action, data: impl AsRef<[u8]>) -> Vec<u8> {
    step(action as u8, data)
}

pub(crate) fn input(settings: [u8; 6], steps: &[Vec<u8>]) -> Vec<u8> {
    [&settings, &join(steps)[..]].concat()
}

/// What the device and the operator do in turn. The exchange settles after each.
pub(crate) fn life() -> Vec<Vec<u8>> {
    let (device, operator) = (Action::DeviceCommand, Action::OperatorCommand);
    vec![
        act(device, [0]),
        act(Action::Send, "first"),
        act(operator, b"\0downlink"),
        act(operator, [2]),
        act(Action::Send, "second"),
        act(operator, [3]),
        act(device, [1]),
        act(device, [4, 1]),
        act(operator, [4]),
    ]
}

pub(crate) fn settling(commands: &[Vec<u8>]) -> Vec<Vec<u8>> {
    commands.iter().flat_map(|one| [one.clone(), act(Action::Settle, [])]).collect()
}

/// That life, in which every datagram of one direction is replaced by a step that spells it out.
pub(crate) fn spelt_out(settings: [u8; 6], direction: Direction) -> Vec<u8> {
    let mut steps = Vec::new();
    for command in life() {
        steps.push(command);
        while steps.len() < 48 {
            let mut exchange = Exchange::run(&input(settings, &steps), |_, _, _| true);
            let Some(next) = exchange.next_step(direction) else { break };
            steps.push(next);
        }
    }
    input(settings, &steps)
}

impl Exchange {
    fn next_step(&mut self, spelt: Direction) -> Option<Vec<u8>> {
        let lanes = [(Direction::Uplink, &self.up), (Direction::Downlink, &self.down)];
        let Some((direction, lane)) = lanes.iter().find(|(_, lane)| !lane.in_flight.is_empty())
        else {
            let is_asked = self.network.answer(self.now, 0, &mut self.ledger);
            return is_asked.then(|| act(Action::Answer, []));
        };
        let (datagram, age) = (&lane.in_flight[0], lane.in_flight.len() as u8 - 1);
        Some(match (direction, *direction == spelt, self.unseal(*direction, datagram)) {
            (Direction::Uplink, false, _) => act(Action::Up, [age]),
            (Direction::Uplink, true, Some(data)) => act(Action::ForgeUp, data),
            (Direction::Uplink, true, None) => act(Action::RawUp, step(0, datagram)),
            (_, false, _) => act(Action::Down, [age]),
            (_, true, Some(data)) => act(Action::ForgeDown, data),
            (_, true, None) => act(Action::RawDown, datagram),
        })
    }
}
