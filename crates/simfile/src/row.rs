//! One SIM's values, from whatever format, and what they come to.

use std::num::NonZeroU8;

use simroot_aka::{Credentials, Imsi, Sqn};
use simroot_crypto::{Milenage, Secret, Tuak, TuakKey, TuakResLen};

use crate::columns::Column;
use crate::secrets::Iv;
use crate::text::{after, folded};
use crate::{Secrets, SimRecord, cells};

pub(crate) struct Row<'a> {
    cells: [Option<&'a str>; Column::COUNT],
    secrets: &'a Secrets,
    iv: Iv,
}

impl<'a> Row<'a> {
    pub(crate) fn new(secrets: &'a Secrets, iv: Iv) -> Self {
        Self { cells: [None; Column::COUNT], secrets, iv }
    }

    pub(crate) fn set(&mut self, column: Column, cell: &'a str) {
        let is_absent = |cell: &&str| cell.is_empty() || cell.eq_ignore_ascii_case("null");
        self.cells[column as usize] = Some(cells::bare(cell)).filter(|cell| !is_absent(cell));
    }

    pub(crate) fn get(&self, column: Column) -> Option<&'a str> {
        self.cells[column as usize]
    }

    pub(crate) fn sim(self) -> Result<SimRecord, String> {
        let imsi = cells::imsi(self.get(Column::Imsi).unwrap_or_default())?;
        self.sim_of(imsi)
    }

    /// Where the IMSI comes from elsewhere.
    pub(crate) fn sim_of(mut self, imsi: Imsi) -> Result<SimRecord, String> {
        if let Some(value) = self.get(Column::OpOrOpc) {
            match self.get(Column::OpType).map(folded).as_deref() {
                Some("op") => self.set(Column::Op, value),
                Some("opc") => self.set(Column::Opc, value),
                _ => return Err("nothing says whether the value is OP or OPc; put `op` or `opc` in a column `OP_Type`".into()),
            }
        }
        Ok(SimRecord {
            imsi,
            iccid: self.get(Column::Iccid).map(cells::iccid).transpose()?,
            credentials: self.credentials()?,
            amf: self.get(Column::Amf).map_or(Ok([0x80, 0]), cells::amf)?,
            sqn: self.sqn()?,
        })
    }

    fn sqn(&self) -> Result<Sqn, String> {
        let read = |column, parse: fn(&str) -> Result<Sqn, String>| {
            self.get(column).map_or(Ok(Sqn::default()), parse)
        };
        Ok(read(Column::Sqn, cells::sqn)?
            .max(read(Column::DecimalSqn, |cell| cells::sqn_in(10, cell))?)
            .max(read(Column::HexSqn, |cell| cells::sqn_in(16, cell))?))
    }

    fn credentials(&self) -> Result<Credentials, String> {
        let algorithm = self.get(Column::Algorithm).unwrap_or_default();
        let is = |name| after(algorithm, name).is_some();
        if is("xor") || is("comp128") {
            return Err("the SIM's algorithm is neither Milenage nor TUAK; delete its entry".into());
        }
        if self.get(Column::K).is_none() {
            return Err("K is missing; export the SIMs again with their keys, or use `sim add` for SIMs whose keys stay in the HSS".into());
        }
        let has = |columns: [Column; 2]| columns.iter().any(|&one| self.get(one).is_some());
        let is_tuak = match (has([Column::Op, Column::Opc]), has([Column::Top, Column::Topc])) {
            (true, true) => return Err("the row has keys for both Milenage and TUAK; empty the cells that the card does not use".into()),
            (false, false) if self.secrets.op.is_none() && self.secrets.top.is_none() => {
                return Err("the row has neither OP nor OPc, nor TUAK's TOP or TOPc; fill in one, or give --op".into());
            }
            (false, false) => self.secrets.top.is_some(),
            (_, is_tuak) => is_tuak,
        };
        if is(if is_tuak { "mil" } else { "tuak" }) {
            return Err("the keys are not those of the algorithm named; Milenage takes OP or OPc, and TUAK takes TOP or TOPc".into());
        }
        if is_tuak { self.tuak() } else { self.milenage() }
    }

    fn key<Purpose, const N: usize>(
        &self,
        name: &str,
        cell: &str,
    ) -> Result<Secret<Purpose, N>, String> {
        let mut octets = cells::octets(name, cell)?;
        self.secrets.decrypt(self.iv, &mut *octets);
        Ok(Secret::new(*octets))
    }

    fn milenage(&self) -> Result<Credentials, String> {
        let k = self.key("K", self.get(Column::K).unwrap_or_default())?;
        let columns = [Column::Op, Column::Opc];
        let opc =
            self.per_card(["OP", "OPc"], columns, &self.secrets.op, |op| Milenage::opc(&k, op))?;
        Ok(Credentials::Milenage { k, opc })
    }

    fn tuak(&self) -> Result<Credentials, String> {
        let cell = self.get(Column::K).unwrap_or_default();
        let k = self.key("K", cell).map(TuakKey::Bits128).or_else(|problem| {
            self.key("K", cell)
                .map(TuakKey::Bits256)
                .map_err(|_| format!("{problem}. TUAK also takes 64"))
        })?;
        let res_len = self.get(Column::ResLen).map_or(Ok(TuakResLen::Bits64), cells::res_len)?;
        let iterations =
            self.get(Column::Iterations).map_or(Ok(NonZeroU8::MIN), cells::iterations)?;
        let (columns, derive) =
            ([Column::Top, Column::Topc], |top: &_| Tuak::topc(&k, top, iterations));
        let topc = self.per_card(["TOP", "TOPc"], columns, &self.secrets.top, derive)?;
        Ok(Credentials::Tuak { k, topc, res_len, iterations })
    }

    /// OPc or TOPc. The row and the option give it in up to three ways, which must agree.
    fn per_card<Operator, PerCard, const N: usize>(
        &self,
        [op, opc]: [&str; 2],
        [op_column, opc_column]: [Column; 2],
        option: &Option<Secret<Operator, N>>,
        derive: impl Fn(&Secret<Operator, N>) -> Secret<PerCard, N>,
    ) -> Result<Secret<PerCard, N>, String> {
        let own = self.get(op_column).map(|cell| self.key(op, cell)).transpose()?;
        let given = self.get(opc_column).map(|cell| self.key(opc, cell)).transpose()?;
        let in_row = agreed(own.as_ref().map(&derive), given).ok_or_else(|| {
            format!(
                "{opc} is not the one that K and {op} give; delete the wrong one of {op} and {opc}"
            )
        })?;
        agreed(in_row, option.as_ref().map(derive)).flatten().ok_or_else(|| {
            format!("the SIM's own {op} or {opc} does not match --op; check that and any transport key, or leave out --op")
        })
    }
}

/// Whichever is there; `None` if both are, and differ.
fn agreed<Key: PartialEq>(one: Option<Key>, other: Option<Key>) -> Option<Option<Key>> {
    let agree = one.as_ref().zip(other.as_ref()).is_none_or(|(one, other)| one == other);
    agree.then(|| one.or(other))
}
