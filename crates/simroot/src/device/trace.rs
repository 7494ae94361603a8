//! A device's datagram as one line.

use std::fmt;

use simroot_best::device::Event;
use simroot_client::Report;

use crate::output;

pub(crate) struct Trace {
    pub(crate) is_uplink: bool,
    pub(crate) datagram: Vec<u8>,
    pub(crate) meaning: String,
}

impl Trace {
    pub(crate) fn of(report: &Report) -> Self {
        let (is_uplink, datagram, meaning) = match *report {
            Report::Sent { datagram, kind } => (true, datagram, kind.to_string()),
            Report::Received { datagram, event } => (false, datagram, meaning(event)),
            _ => (false, &[][..], format!("{report:?}")),
        };
        Self { is_uplink, datagram: datagram.to_vec(), meaning }
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arrow = if self.is_uplink { "device -> HSE" } else { "device <- HSE" };
        write!(f, "{arrow} {:>4} B  {}", self.datagram.len(), self.meaning)
    }
}

fn meaning(event: Event) -> String {
    match event {
        Event::Established => "Session Start: the session is ready".into(),
        Event::Renewed => "Session Start: the session is kept".into(),
        Event::Downlink(payload) => format!("Downlink {}", output::payload(payload)),
        Event::Receipted => "Receipt: the reading is stored".into(),
        Event::KeysRefreshed => "Manage Keys Response: a new key is in use".into(),
        Event::KeyDeleted => "Manage Keys Response: a key is deleted".into(),
        Event::ChallengeRepeated => "Manage Keys Response: a repeat".into(),
        Event::Resynchronising => "A challenge whose SQN the SIM refuses".into(),
        Event::Terminated => "Session Terminate: the session is over".into(),
        Event::Rejected(reason) => format!("Reject {reason}"),
        Event::UnverifiedReject(reason) => format!("Unverified Reject {reason}"),
        Event::Refused(refusal) => format!("Refused: {refusal}"),
        Event::Dropped(cause) => format!("Dropped: {cause}"),
        other => format!("{other:?}"),
    }
}
