//! The control messages that a device sends, each written on its own so that firmware links no other.

use simroot_aka::Auts;

use super::control::command;
use super::tlv::{WriteTlv, tag};
use super::{KeyId, RejectReason};
use crate::octets::Writer;

pub(crate) fn confirmation(out: &mut Writer, key_id: KeyId, response: &[u8]) {
    out.u8(command::CONFIRMATION);
    out.tlv_after(tag::RESPONSE, key_id.value(), response);
}

pub(crate) fn terminate_request(out: &mut Writer) {
    out.u8(command::TERMINATE_REQUEST);
}

pub(crate) fn terminate_response(out: &mut Writer) {
    out.u8(command::TERMINATE_RESPONSE);
}

pub(crate) fn manage_keys_request(out: &mut Writer, serving_network: Option<&[u8; 3]>) {
    out.u8(command::MANAGE_KEYS_REQUEST);
    out.optional_tlv(tag::SERVING_NETWORK, serving_network);
}

pub(crate) fn reject(out: &mut Writer, reason: RejectReason, auts: Option<&Auts>) {
    out.u8(command::REJECT);
    out.tlv_after(tag::REJECTION, reason.code(), &[]);
    out.optional_tlv(tag::AUTS, auts.map(|auts| &auts.0));
}
