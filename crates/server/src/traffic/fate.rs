//! All that can become of a datagram, in the words that the traffic log and the console use.

use super::Direction::{self, Down, Up};

/// `Variant, code, the direction in which it is a drop, what happened, what to do;`
macro_rules! fates {
    ($($variant:ident, $code:literal, $dropped:expr, $explanation:literal $(, $advice:literal)?;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Fate { $($variant),* }

        impl Fate {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// For metrics and the API, so it never changes.
            pub(crate) fn code(self) -> &'static str {
                match self { $(Self::$variant => $code),* }
            }

            pub(crate) fn dropped(self) -> Option<Direction> {
                match self { $(Self::$variant => $dropped),* }
            }

            pub(crate) fn explanation(self) -> &'static str {
                match self { $(Self::$variant => $explanation),* }
            }

            /// Present if something is wrong.
            pub(crate) fn advice(self) -> Option<&'static str> {
                match self { $(Self::$variant => None$(.or(Some($advice)))?),* }
            }
        }
    };
}

fates! {
    Reading, "reading", None, "The reading was verified and accepted.";
    Control, "control", None, "The message was verified and acted on.";
    AwaitingVector, "awaiting_vector", None, "The server looks the SIM up, and fetches a challenge.";
    Repeated, "repeated", None, "The device repeated itself, and gets the same answer as before.";
    Relayed, "relayed", None, "It was passed to the enterprise's own server, which alone can verify it.";
    StoredByEas, "stored_by_eas", None, "The enterprise's own server verified and stored the reading.";
    Sent, "sent", None, "It was handed to the network.";
    RefreshFailed, "refresh_failed", None,
        "No new key could be agreed for the session.",
        "Check that the SIM's service is on, and that its HSS and the enterprise's own server answer.";

    Oversize, "oversize", Some(Up),
        "The datagram or its payload is too long.",
        "Keep a payload within 1,400 bytes.";
    Malformed, "malformed", Some(Up),
        "It is not a valid EMSDP message.",
        "Check what the firmware sends to this port. `simroot decode` names the faulty field.";
    UnknownSession, "unknown_session", Some(Up),
        "It names a session that has ended, or never existed.",
        "Usually nothing: the device is told so, and starts a new session.";
    UnknownKey, "unknown_key", Some(Up),
        "It uses a key that the session does not have.",
        "Usually nothing: the device starts a new session. If it recurs, check that the device saves its state after a key change.";
    WrongMac, "wrong_mac", Some(Up),
        "Its integrity check failed: it was damaged, forged, or protected with other keys.",
        "Usually nothing: a device with outdated keys starts a new session. Many from strange addresses mean that someone is guessing.";
    TooManyWrongMacs, "too_many_wrong_macs", Some(Up),
        "It was not checked, because too many forged or damaged datagrams named this session.",
        "Filter their source. The real device can still start a new session.";
    Replay, "replay", Some(Up),
        "Its counter was used before: it is a duplicate, came late, or was replayed.",
        "Nothing, if it is rare. If the network reorders readings, the operator can set hse.replay_window.";
    CounterJump, "counter_jump", Some(Up),
        "Its counter is more than a million ahead of the last.",
        "The device starts a new session. If it recurs, check the storage that holds the device's state.";
    TooManyMessages, "too_many_messages", Some(Up),
        "The session is over its rate of messages, repeats or key changes.",
        "Send less often, or have the operator raise hse.limits.";
    TooManyHandshakes, "too_many_handshakes", Some(Up),
        "Too many sessions were asked for lately, by this SIM, by this address or in all.",
        "Check that the device keeps its session across restarts. It is served again within minutes.";
    SessionClosing, "session_closing", Some(Up),
        "The session is being ended, so the message was not delivered.",
        "Nothing: the device is told so, and starts a new session if its SIM is still served.";
    Unexpected, "unexpected", Some(Up),
        "The message answers nothing that is outstanding, or does not belong in this kind of session.",
        "Nothing, if it is rare: it probably came late. A key-only session carries no data.";
    ProtocolError, "protocol_error", Some(Up),
        "The message was genuine but not acceptable, so the server ended the session.",
        "Check the firmware against the EMSDP profile.";
    RejectedByDevice, "rejected_by_device", Some(Up),
        "The device rejected a message, which ended the session.",
        "The device's own log says more. It starts a new session when it next sends.";

    Incompatible, "incompatible", Some(Up),
        "The device asks for a mode or algorithms that the server's policy does not allow.",
        "Compare the device's settings with the server's [hse] section. End-to-end and key-only sessions must name their enterprise.";
    MethodUnsupported, "method_unsupported", Some(Up),
        "The server allows none of the ways to agree a key that the device offers.",
        "Have the device offer EPS or 5G AKA, or have the operator set hse.allow_umts or external_keys.methods.";
    UnreadableSuci, "unreadable_suci", Some(Up),
        "The concealed identity is damaged, or was made with a key that the network does not have.",
        "Compare the device's home network key with `simroot suci-key list`.";
    UnknownSim, "unknown_sim", Some(Up),
        "No SIM has this IMSI.",
        "Add it with `simroot sim import` or `simroot sim add`.";
    SimOff, "sim_off", Some(Up),
        "The SIM is disabled or barred.",
        "Enable it with `simroot sim enable`. Only the operator can lift a bar.";
    EnterpriseOff, "enterprise_off", Some(Up),
        "The SIM's enterprise is disabled or barred.",
        "Have the operator run `simroot enterprise enable` or `unbar`.";
    WrongEnterprise, "wrong_enterprise", Some(Up),
        "The device names an enterprise that its SIM is not assigned to.",
        "Correct the name in the device, or have the operator share the SIM with that enterprise.";
    RefusedByHss, "refused_by_hss", Some(Up),
        "The SIM's HSS or UDM does not know it, or will not serve it.",
        "Have the operator check the subscription there.";
    NoVectorSource, "no_vector_source", Some(Up),
        "Nothing can make a challenge of the kind that the device asks for.",
        "Have the operator import the SIM's keys or name its HSS. The server's log has the cause.";
    SourceUnavailable, "source_unavailable", Some(Up),
        "The SIM's HSS, or whatever holds its keys, did not answer.",
        "The device tries again by itself. The server's log has the cause.";
    NoSuchKey, "no_such_key", Some(Up),
        "The device names a key from GBA, AKMA or provisioning that is unknown, has expired, or is another SIM's.",
        "Have the device bootstrap or register again, or check `simroot proprietary-key list`. The server's log has any other cause.";
    WrongAuts, "wrong_auts", Some(Up),
        "The SIM's request to re-synchronise did not verify.",
        "Check that the network has this SIM's K and OPc, with `simroot sim check`.";
    HandshakeAbandoned, "handshake_abandoned", Some(Up),
        "The SIM's sessions were ended while its challenge was on the way, or the challenge did not suit the request.",
        "Nothing, if it is rare: the device asks again.";
    WrongSimKeys, "wrong_sim_keys", Some(Up),
        "The SIM refused the challenge: the network has other keys for it than the card.",
        "Check its K and OPc with `simroot sim check`. OP may have been imported as OPc.";
    WrongHomeNetwork, "wrong_home_network", Some(Up),
        "The device could not verify the Session Start.",
        "Check that device and server have the same home_network; or with an external key, the same key and NAF_Id.";
    TermsRefused, "terms_refused", Some(Up),
        "The device does not accept the mode or algorithms that the server chose.",
        "It may require encryption that the policy withholds, refuse UMTS AKA, or have an enterprise key that its EAS lacks.";
    StartRefused, "start_refused", Some(Up),
        "The device refused the Session Start.",
        "Nothing, if it is rare: the device asks again. Its own log says more.";

    EasRefused, "eas_refused", Some(Up),
        "The enterprise's own server would not take the session's key.",
        "The log of `simroot eas` has the cause.";
    EasUnavailable, "eas_unavailable", Some(Up),
        "The enterprise's own server is not registered, is too far behind, or gave no usable answer.",
        "Check that `simroot eas` runs, and that the operator lists it in eas.peers.";
    DatabaseStalled, "database_stalled", Some(Up),
        "The server could not write to its database, and so took nothing.",
        "Have the operator check the disk. A device that asks for receipts sends the reading again.";
    Overloaded, "overloaded", Some(Up),
        "Datagrams came faster than the server could serve them, and it kept those of established devices first.",
        "Look for a flood or a slow disk.";
    ReceiveBufferFull, "receive_buffer_full", Some(Up),
        "Datagrams came faster than the server took them, and the kernel discarded some.",
        "Look for a flood or a slow disk, and raise net.core.rmem_max to 4 MiB.";
    InvalidNotification, "invalid_notification", Some(Up),
        "The SCEF's notification had no valid data, device identity or configuration.",
        "Check nidd.scs_as_id. The SCEF was told the cause.";

    SendFailed, "send_failed", Some(Down),
        "The server's host could not send it.",
        "Have the operator check the route to the device, the firewall, and hse.listen.";
    ScefQueueFull, "scef_queue_full", Some(Down),
        "The SCEF is too far behind, or no longer configured.",
        "Have the operator check the SCEF and the [nidd] section.";
    ScefFailed, "scef_failed", Some(Down),
        "The SCEF did not take the datagram.",
        "The server's log has the SCEF's answer.";
}

impl Fate {
    pub(crate) fn is_reading(self) -> bool {
        matches!(self, Self::Reading | Self::StoredByEas)
    }

    /// Whether it takes a fresh message under the session's key, which only the device can make.
    pub(super) fn proves_sender(self) -> bool {
        self.is_reading()
            || matches!(self, Self::Control | Self::ProtocolError | Self::RejectedByDevice)
    }
}
