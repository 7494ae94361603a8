//! Rows of cells: under a header, or in the fixed order of a program that writes none.

use crate::columns::{Column, says_encrypted};
use crate::row::Row;
use crate::secrets::Iv;
use crate::text::{after, folded};
use crate::{Error, Secrets, SimRecord, cells};

pub(crate) const NO_HEADER: &str =
    "no header row names an IMSI column; begin the file with `imsi,k,opc` or `imsi,k,op`";

/// What each cell of a row means.
#[derive(PartialEq, Eq)]
pub(crate) struct Header {
    columns: Vec<Option<Column>>,
    is_encrypted: bool,
    /// The file has no header, and this order is known from its first row.
    is_implied: bool,
}

impl Header {
    pub(crate) fn of(row: &[&str]) -> Option<Self> {
        // Naming every cell of a million rows would take longer than reading them.
        if row.len() < 2 || row.iter().any(|cell| cell.len() >= 32 && cells::holds_key(cell)) {
            return None;
        }
        let mut columns: Vec<_> = row.iter().map(|cell| Column::named(cell)).collect();
        if columns.contains(&Some(Column::OpOrOpc)) {
            // srsRAN's SQN is hex, whatever it looks like.
            let sqn = columns.iter_mut().flatten().filter(|column| **column == Column::Sqn);
            sqn.for_each(|column| *column = Column::HexSqn);
        }
        let is_encrypted = row.iter().any(|cell| says_encrypted(cell));
        // A title or a comment may mention the IMSI too.
        let named = columns.iter().flatten().count();
        (named > 1 && columns.contains(&Some(Column::Imsi))).then_some(Self {
            columns,
            is_encrypted,
            is_implied: false,
        })
    }

    /// Nothing else is guessed at: K and OPc look alike, and so do OP and OPc.
    pub(crate) fn implied_by(row: &[&str]) -> Option<Self> {
        let cell = |index: usize| row.get(index).map_or("", |cell| cells::bare(cell));
        let is_one_of = |index, words: [&str; 2]| words.contains(&&*folded(cell(index)));
        let is_number = |index, most| {
            (1..=most).contains(&cell(index).len())
                && cell(index).bytes().all(|c| c.is_ascii_digit())
        };
        let names = if is_one_of(1, ["mil", "xor"]) && is_one_of(4, ["op", "opc"]) {
            // srsRAN's user_db.csv
            ",auth,imsi,k,op_type,op/opc,amf,sqn"
        } else if after(cell(1), "imsi").is_some() && is_one_of(4, ["active", "inactive"]) {
            // Magma's NMS
            ",imsi,k,opc"
        } else if row.len() >= 8
            && is_number(2, 3)
            && is_number(3, 3)
            && is_number(4, 15)
            && cell(1).starts_with('8')
        {
            // pySim-prog: a name, ICCID, MCC, MNC, IMSI, SMSP, Ki, OPc
            ",iccid,,,imsi,,k,opc"
        } else {
            return None;
        };
        let mut header = Self::of(&Vec::from_iter(names.split(',')))?;
        header.is_implied = true;
        Some(header)
    }

    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    fn has(&self, column: Column) -> bool {
        self.columns.contains(&Some(column))
    }

    pub(crate) fn check(&self, secrets: &Secrets) -> Result<(), String> {
        let columns = &self.columns;
        let has_op = columns.iter().flatten().any(|&one| one.is_key() && one != Column::K);
        if let Some(index) =
            (1..columns.len()).find(|&i| columns[i].is_some() && columns[..i].contains(&columns[i]))
        {
            Err(format!(
                "column {} means the same as an earlier one; delete one of them",
                index + 1
            ))
        } else if !self.has(Column::K) {
            Err("the header has no K column; name the subscriber key's column `k` or `ki`".into())
        } else if !has_op && secrets.op.is_none() && secrets.top.is_none() {
            Err("the header has neither OP nor OPc; give the operator's OP with --op, or add a column `op` or `opc` (for TUAK, `top` or `topc`)".into())
        } else if self.is_encrypted {
            secrets.require_transport_key("a heading marks its column as encrypted")
        } else {
            Ok(())
        }
    }

    pub(crate) fn row<'a>(&self, cells: &[&'a str], secrets: &'a Secrets, iv: Iv) -> Row<'a> {
        let mut row = Row::new(secrets, iv);
        for (column, cell) in self.columns.iter().zip(cells) {
            if let Some(column) = *column {
                row.set(column, cell);
            }
        }
        row
    }
}

/// Takes a table's rows in order, titles and all.
pub(crate) struct Table<'a> {
    secrets: &'a Secrets,
    header: Option<Header>,
}

impl<'a> Table<'a> {
    pub(crate) fn new(secrets: &'a Secrets) -> Self {
        Self { secrets, header: None }
    }

    pub(crate) fn header_len(&self) -> Option<usize> {
        self.header.as_ref().map(Header::len)
    }

    /// The row's SIM, if it is one. `numbers` are the indices of the cells that a spreadsheet
    /// holds as numbers.
    pub(crate) fn take(
        &mut self,
        line: u64,
        row: &[&str],
        numbers: &[usize],
    ) -> Result<Option<SimRecord>, Error> {
        self.sim(row, numbers).map_err(|message| Error::at(line, message))
    }

    fn sim(&mut self, row: &[&str], numbers: &[usize]) -> Result<Option<SimRecord>, String> {
        let is_blank = |cell: &&str| cells::bare(cell).is_empty();
        if row.iter().all(is_blank) {
            return Ok(None);
        }
        let is_comment = row[0].trim_start().starts_with('#') && !is_spreadsheet_error(row);
        // A second header comes of joining files. One in a comment counts only as the first.
        if let Some(header) = Header::of(row)
            && (!is_comment || self.header.is_none() && header.has(Column::K))
        {
            header.check(self.secrets)?;
            self.header = Some(header);
            return Ok(None);
        }
        if is_comment {
            return Ok(None);
        }
        if self.header.is_none() {
            self.header = Header::implied_by(row);
        }
        let Some(header) = &self.header else {
            let is_title = !row.iter().any(|cell| cells::holds_key(cell));
            return if is_title { Ok(None) } else { Err(NO_HEADER.into()) };
        };
        let holds_digits = |cell: &&str| cell.bytes().filter(u8::is_ascii_hexdigit).count() >= 12;
        if !row.iter().any(holds_digits) {
            return Err("the row has neither an IMSI nor a key; if it is a total or a note, delete it or put # before it".into());
        }
        let surplus = row.get(header.len()..).unwrap_or_default();
        if !header.is_implied && !surplus.iter().all(is_blank) {
            return Err(
                "the row has more cells than the header; quote any cell that holds the separator"
                    .into(),
            );
        }
        if header.is_implied && surplus.iter().any(|cell| cells::holds_key(cell)) {
            return Err(
                "the row has a key after its last known column; add a header row that names them"
                    .into(),
            );
        }
        for &index in numbers {
            let name = match header.columns.get(index) {
                Some(Some(Column::Imsi)) => "the IMSI",
                Some(Some(Column::Iccid)) => "the ICCID",
                Some(Some(column)) if column.is_key() => "a key",
                _ => continue,
            };
            return Err(format!(
                "{name} is stored as a number, which loses leading zeros and keeps only 15 digits; {}",
                cells::AS_TEXT
            ));
        }
        // pySim never says that a column is encrypted.
        let iv = if header.is_encrypted { Iv::Vendor } else { Iv::PySim };
        header.row(row, self.secrets, iv).sim().map(Some)
    }
}

/// Whether a SIM's row begins with `#N/A`, `#REF!` or the like, which is damage and no comment.
fn is_spreadsheet_error(row: &[&str]) -> bool {
    let first = row[0].trim();
    let is_error = first == "#N/A" || first.ends_with(['!', '?']) || first.ends_with("##");
    is_error && row[1..].iter().any(|cell| cells::holds_key(cell))
}
