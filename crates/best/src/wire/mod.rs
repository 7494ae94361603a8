//! The EMSDP codec (6.2.2, 6.2.6), as `docs/protocol.md` profiles it.

mod configuration;
mod control;
mod downlink;
mod header;
mod reject;
mod session_setup;
mod sets;
mod tlv;
pub(crate) mod uplink;

pub(crate) use configuration::{HseConfig, UeConfig};
pub use control::MessageKind;
pub(crate) use control::{Control, KeyChange};
pub(crate) use downlink::{Agreement, Choice, Downlink, KeyOrder, Start};
pub use header::SessionId;
pub(crate) use header::{Counter, Header, KeyId, Plane};
pub use reject::RejectReason;
pub(crate) use session_setup::{Identity, KeyAgreement, KeySource, SessionRequest, SessionStart};
pub(crate) use sets::{Algorithms, Methods, is_eap};
#[cfg(feature = "inspect")]
pub(crate) use tlv::{Tlvs, tag};

/// The longest datagram, in octets.
pub const MAX_DATAGRAM: usize = 1500;

/// The longest reading or downlink, in octets.
pub const MAX_PAYLOAD: usize = 1400;

/// Why octets are not an EMSDP message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Malformed {
    /// It ends inside a field.
    #[error("the datagram ends inside a field")]
    Truncated,
    /// It is over [`MAX_DATAGRAM`], or its payload over [`MAX_PAYLOAD`].
    #[error("a datagram may have 1,500 octets and its payload 1,400")]
    TooLong,
    /// The first octet's reserved bit is set.
    #[error("the reserved bit of the first octet is set")]
    ReservedBit,
    /// The counter is one that no sender may use.
    #[error("a counter has 1 to 4 octets, neither end of it zero, and stays below FF000000")]
    Counter,
    /// The session ID is not well formed.
    #[error("a session ID has 1 to 8 octets, with the top bit set on all but the last")]
    SessionId,
    /// Key ID 0 on a message that needs protection.
    #[error("only a Session Request or a Message Reject may have Key ID 0")]
    Unprotected,
    /// The data length field disagrees with the data.
    #[error("the data length field disagrees with the data")]
    DataLength,
    /// No such command.
    #[error("command {0:02X} is unknown")]
    UnknownCommand(u8),
    /// A TLV that the command needs is absent.
    #[error("TLV {0:02X} is missing")]
    MissingTlv(u8),
    /// A TLV occurs twice.
    #[error("TLV {0:02X} is repeated")]
    RepeatedTlv(u8),
    /// A TLV has a size or a value that it cannot have.
    #[error("TLV {0:02X} has a wrong size or value")]
    InvalidTlv(u8),
}
