//! The values that make up a SIM, and what files call them.

use crate::text::folded;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Column {
    Imsi,
    Iccid,
    K,
    Op,
    Opc,
    /// srsRAN's, which [`Self::OpType`] tells apart.
    OpOrOpc,
    OpType,
    Top,
    Topc,
    ResLen,
    Iterations,
    Algorithm,
    Amf,
    /// In a base that has to be told from the value.
    Sqn,
    DecimalSqn,
    HexSqn,
}

impl Column {
    pub(crate) const COUNT: usize = Self::HexSqn as usize + 1;

    pub(crate) fn named(heading: &str) -> Option<Self> {
        let (name, remark) = heading.split_once(['(', '[']).unwrap_or((heading, ""));
        let name = folded(name);
        Some(match without_encryption(&name).unwrap_or(&name) {
            "imsi" | "supi" | "ueid" => Self::Imsi,
            "iccid" => Self::Iccid,
            "k" | "ki" | "key" | "authkey" => Self::K,
            "op" => Self::Op,
            "opc" | "authopc" => Self::Opc,
            "opopc" => Self::OpOrOpc,
            "optype" => Self::OpType,
            "top" => Self::Top,
            "topc" => Self::Topc,
            "resbits" | "reslen" | "reslength" => Self::ResLen,
            "iterations" | "keccakiterations" => Self::Iterations,
            "auth" | "authalgo" | "algorithm" => Self::Algorithm,
            "amf" => Self::Amf,
            "sqn" if folded(remark).starts_with("hex") => Self::HexSqn,
            "sqn" if folded(remark).starts_with("dec") => Self::DecimalSqn,
            "sqn" => Self::Sqn,
            _ => return None,
        })
    }

    pub(crate) fn is_key(self) -> bool {
        matches!(self, Self::K | Self::Op | Self::Opc | Self::OpOrOpc | Self::Top | Self::Topc)
    }
}

/// Whether a heading such as `EKI` or `Ki (encrypted)` says that its keys are encrypted.
pub(crate) fn says_encrypted(heading: &str) -> bool {
    without_encryption(&folded(heading)).is_some()
}

fn without_encryption(name: &str) -> Option<&str> {
    let marked = |mark| [name.strip_prefix(mark), name.strip_suffix(mark)];
    let mut rests =
        ["encrypted", "enc"].into_iter().flat_map(marked).chain([name.strip_prefix('e')]);
    rests.find_map(|rest| {
        rest.filter(|rest| matches!(*rest, "k" | "ki" | "key" | "op" | "opc" | "topc"))
    })
}
