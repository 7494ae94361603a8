//! An .xlsx workbook. Every sheet with a header is a table.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, Xlsx, XlsxError};
use zeroize::Zeroizing;
use zip::ZipArchive;

use crate::table::{NO_HEADER, Table};
use crate::text::MAX_LINE_LEN;
use crate::{Error, Secrets, Sink};

/// A zip's directory is at its end, so the file is held in memory; so are its shared strings.
const MAX_LEN: u64 = 32 << 20;
const MAX_UNPACKED_LEN: u64 = 256 << 20;
const MAX_COLUMNS: usize = 1024;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The cause is left out, since it may quote a cell.
fn damaged<Cause>(_: Cause) -> Error {
    Error::in_file(
        "the file is a zip, but no readable .xlsx workbook; unpack it, or save it again as .xlsx or CSV",
    )
}

pub(crate) fn read(file: &mut dyn Read, secrets: &Secrets, sink: Sink) -> Result<(), Error> {
    let mut packed = Zeroizing::new(Vec::new());
    file.take(MAX_LEN + 1).read_to_end(&mut packed).map_err(Error::unreadable)?;
    if packed.len() as u64 > MAX_LEN {
        return Err(Error::in_file("the workbook is over 32 MiB; save it as CSV"));
    }
    check_unpacked_len(&packed)?;
    let mut workbook = Workbook::new(Cursor::new(&packed)).map_err(damaged)?;
    let (names, mut has_header) = (workbook.sheet_names(), false);
    for (number, name) in (1..).zip(&names) {
        let mut table = Table::new(secrets);
        sheet(&mut workbook, name, &mut table, sink).map_err(|error| match names.len() {
            1 => error,
            _ => Error::in_file(format!("sheet {number}, {error}")),
        })?;
        has_header |= table.header_len().is_some();
    }
    if has_header { Ok(()) } else { Err(Error::in_file(NO_HEADER)) }
}

/// By unpacking it, since the lengths that a zip declares may be false.
fn check_unpacked_len(packed: &[u8]) -> Result<(), Error> {
    let (mut zip, mut total) = (ZipArchive::new(Cursor::new(packed)).map_err(damaged)?, 0);
    for index in 0..zip.len() {
        let mut part = zip.by_index(index).map_err(damaged)?.take(MAX_UNPACKED_LEN + 1 - total);
        total += io::copy(&mut part, &mut io::sink()).map_err(damaged)?;
        if total > MAX_UNPACKED_LEN {
            return Err(Error::in_file("the workbook unpacks to over 256 MiB; save it as CSV"));
        }
    }
    Ok(())
}

/// Cell by cell: a range would be as large as its farthest cell makes it.
fn sheet(workbook: &mut Workbook, name: &str, table: &mut Table, sink: Sink) -> Result<(), Error> {
    let mut cells = match workbook.worksheet_cells_reader(name) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(()),
        cells => cells.map_err(damaged)?,
    };
    let mut row = SheetRow::default();
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (index, column) = cell.get_position();
        let (line, column) = (u64::from(index) + 1, column as usize);
        if line != row.line {
            std::mem::replace(&mut row, SheetRow { line, ..SheetRow::default() })
                .finish(table, sink)?;
        }
        let (text, is_number) = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::String(text) => (text.clone(), false),
            DataRef::SharedString(text) => ((*text).into(), false),
            DataRef::Int(number) => (number.to_string(), true),
            DataRef::Float(number) => (number.to_string(), true),
            // A date, a truth value or a formula's error, which no column that is read may hold.
            _ => ("?".into(), false),
        };
        row.len += text.len();
        if column >= MAX_COLUMNS || row.len > MAX_LINE_LEN {
            return Err(Error::at(
                line,
                "the row has over 1,024 columns or 64 KiB; delete the columns that are not needed",
            ));
        }
        row.cells.resize(row.cells.len().max(column + 1), Zeroizing::default());
        row.cells[column] = Zeroizing::new(text);
        row.numbers.extend(is_number.then_some(column));
    }
    row.finish(table, sink)
}

#[derive(Default)]
struct SheetRow {
    line: u64,
    cells: Vec<Zeroizing<String>>,
    numbers: Vec<usize>,
    len: usize,
}

impl SheetRow {
    fn finish(self, table: &mut Table, sink: Sink) -> Result<(), Error> {
        let cells = Vec::from_iter(self.cells.iter().map(|cell| cell.as_str()));
        table.take(self.line, &cells, &self.numbers)?.map_or(Ok(()), |sim| sink(self.line, sim))
    }
}
