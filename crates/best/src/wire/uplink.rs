//! The control messages that a device sends, each written on its own so that firmware links no other.

use simroot_aka::Auts;

use super::control::command;
use super::tlv::tag;
use super::{KeyId, RejectReason};
use crate::octets::Writer;

impl Writer<'_> {
    pub(crate) fn confirmation(&mut self, key_id: KeyId, response: &[u8]) {
        self.u8(command::CONFIRMATION);
        self.tlv_after(tag::RESPONSE, key_id.value(), response);
    }

    pub(crate) fn terminate_request(&mut self) {
        self.u8(command::TERMINATE_REQUEST);
    }

    pub(crate) fn terminate_response(&mut self) {
        self.u8(command::TERMINATE_RESPONSE);
    }

    pub(crate) fn manage_keys_request(&mut self, serving_network: Option<&[u8; 3]>) {
        self.u8(command::MANAGE_KEYS_REQUEST);
        self.optional_tlv(tag::SERVING_NETWORK, serving_network);
    }

    pub(crate) fn reject(&mut self, reason: RejectReason, auts: Option<&Auts>) {
        self.u8(command::REJECT);
        self.tlv_after(tag::REJECTION, reason.code(), &[]);
        self.optional_tlv(tag::AUTS, auts.map(|auts| &auts.0));
    }
}
