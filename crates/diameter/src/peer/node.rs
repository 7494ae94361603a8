//! The local node, and the parts of a message that say who sent it.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::time::SystemTime;

use crate::codec::base::{
    AUTH_SESSION_STATE, ERROR_MESSAGE, FAILED_AVP, ORIGIN_HOST, ORIGIN_REALM, PROXY_INFO,
    SESSION_ID,
};
use crate::codec::{Avp, Avps, Fault, Header, Message};
use crate::config::check_names;
use crate::{Application, Identity, ResultCode, SetupError, Tuning};

/// RFC 6733 8.11
const NO_STATE_MAINTAINED: u32 = 1;

/// How much of a peer's Error-Message is repeated.
const MAX_DETAIL_CHARS: usize = 200;

pub(crate) struct Node {
    pub(crate) identity: Identity,
    pub(crate) applications: Vec<Application>,
    pub(crate) tuning: Tuning,
    next_end_to_end: AtomicU32,
    next_session: AtomicU64,
}

impl Node {
    pub(crate) fn new(
        identity: Identity,
        applications: Vec<Application>,
        tuning: Tuning,
    ) -> Result<Self, SetupError> {
        check_names([&identity.host, &identity.realm])?;
        tuning.check()?;
        // 3 and 8.8: both start from the time, so that they stay unique across a restart.
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let next_end_to_end = AtomicU32::new((now as u32) << 20 | fastrand::u32(..1 << 20));
        let next_session = AtomicU64::new(now << 32 | u64::from(fastrand::u32(..)));
        Ok(Self { identity, applications, tuning, next_end_to_end, next_session })
    }

    /// A request that goes no further than the peer.
    pub(super) fn base_request(&self, command: u32) -> Message {
        Message { header: self.request_header(command), avps: self.origin().into_iter().collect() }
    }

    /// A request in a session of its own, still without a destination.
    pub(crate) fn request(&self, application: Application, command: u32) -> Message {
        let session = self.next_session.fetch_add(1, Ordering::Relaxed);
        let id = format!("{};{};{}", self.identity.host, session >> 32, session as u32);
        let header =
            Header { proxiable: true, application: application.id, ..self.request_header(command) };
        let avps = [SESSION_ID.octets(id)].into_iter().chain(stateless(application));
        Message { header, avps: avps.chain(self.origin()).collect() }
    }

    /// The answer to `request`, by the rules of 6.2 and 7.2.
    pub(crate) fn answer(&self, request: &Message, outcome: Result<Vec<Avp>, Fault>) -> Message {
        let code = outcome.as_ref().map_or_else(Fault::code, |_| ResultCode::SUCCESS);
        let error = code.is_protocol_error();
        let header = Header { request: false, error, retransmitted: false, ..request.header };
        let mut avps: Avps = request.avps.all(SESSION_ID).take(1).collect();
        avps.push(code.to_avp());
        let application = self.applications.iter().find(|app| app.id == header.application);
        avps.extend(application.filter(|_| !error).into_iter().copied().flat_map(stateless));
        avps.extend(self.origin());
        match outcome {
            Ok(body) => avps.extend(body),
            Err(fault) => {
                avps.extend((!fault.text.is_empty()).then(|| ERROR_MESSAGE.octets(fault.text)));
                avps.extend(fault.failed.map(|avp| FAILED_AVP.group([*avp])));
            }
        }
        avps.extend(request.avps.all(PROXY_INFO));
        Message { header, avps }
    }

    fn request_header(&self, command: u32) -> Header {
        let id = self.next_end_to_end.fetch_add(1, Ordering::Relaxed);
        // An identifier that is unique in the node is unique on each connection too.
        Header { request: true, command, hop_by_hop: id, end_to_end: id, ..Header::default() }
    }

    fn origin(&self) -> [Avp; 2] {
        [ORIGIN_HOST.octets(&self.identity.host), ORIGIN_REALM.octets(&self.identity.realm)]
    }
}

fn stateless(application: Application) -> [Avp; 2] {
    [application.to_avp(), AUTH_SESSION_STATE.u32(NO_STATE_MAINTAINED)]
}

/// What a failed answer adds to its result code, made safe to log.
pub(crate) fn failure_detail(answer: &Avps) -> String {
    let message = answer.all(ERROR_MESSAGE).next().map(|avp| {
        let text = String::from_utf8_lossy(avp.expose());
        format!(" ({:?})", text.chars().take(MAX_DETAIL_CHARS).collect::<String>())
    });
    let failed = answer.all(FAILED_AVP).find_map(|avp| {
        avp.group().ok()?.iter().next().map(|member| format!(" (about {})", member.label()))
    });
    message.into_iter().chain(failed).collect()
}
