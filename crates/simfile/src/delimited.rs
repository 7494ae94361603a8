//! CSV, under any common separator.

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use zeroize::Zeroizing;

use crate::table::{Header, NO_HEADER, Table};
use crate::text::{Lines, MAX_LINE_LEN};
use crate::{Error, Secrets, Sink, cells};

const SEPARATORS: [u8; 4] = *b",;\t|";
const OPEN_QUOTE: &str = "a quotation mark opens a cell and is not closed; close or delete it";

/// `head` is a copy of the first lines.
pub(crate) fn read(
    head: &str,
    mut lines: Lines,
    secrets: &Secrets,
    sink: Sink,
) -> Result<(), Error> {
    let mut table = Table::new(secrets);
    let Some(separator) = separator(head) else { return aligned(lines, table, sink) };
    let (mut splitter, mut open_since) = (Splitter::new(separator), None);
    while let Some((number, line)) = lines.next()? {
        let start = open_since.take().unwrap_or(number);
        let Some(row) = splitter.feed(line).map_err(|message| Error::at(start, message))? else {
            open_since = Some(start);
            continue;
        };
        // Two stray quotation marks would make one cell of the SIMs between them.
        if start < number
            && row.iter().any(|cell| {
                cell.contains('\n') && cells::holds_key(cell.split_once('\n').unwrap_or_default().1)
            })
        {
            return Err(Error::at(start, OPEN_QUOTE));
        }
        if let Some(sim) = table.take(start, &row, &[])? {
            sink(start, sim)?;
        }
    }
    open_since.map_or(Ok(()), |line| Err(Error::at(line, OPEN_QUOTE)))
}

/// The one under which a row is soonest understood.
fn separator(head: &str) -> Option<u8> {
    let first_known_row = |separator| {
        let mut splitter = Splitter::new(separator);
        let is_known =
            |row: Vec<&str>| Header::of(&row).or_else(|| Header::implied_by(&row)).is_some();
        let found =
            head.lines().position(|line| splitter.feed(line).ok().flatten().is_some_and(is_known));
        Some((found?, separator))
    };
    SEPARATORS.into_iter().filter_map(first_known_row).min().map(|(_, separator)| separator)
}

/// Cells with only spaces between them.
fn aligned(mut lines: Lines, mut table: Table, sink: Sink) -> Result<(), Error> {
    while let Some((number, line)) = lines.next()? {
        let row = Vec::from_iter(line.split_whitespace());
        if let Some(sim) = table.take(number, &row, &[])? {
            if table.header_len().is_some_and(|len| row.len() < len) {
                return Err(Error::at(
                    number,
                    "a cell is missing, and spaces do not show which; separate the cells with commas",
                ));
            }
            sink(number, sim)?;
        }
    }
    table.header_len().map(drop).ok_or(Error::in_file(NO_HEADER))
}

/// Makes rows of lines.
struct Splitter {
    reader: Reader,
    text: Zeroizing<Vec<u8>>,
    ends: Vec<usize>,
    text_len: usize,
    cell_count: usize,
}

impl Splitter {
    fn new(separator: u8) -> Self {
        Self {
            reader: ReaderBuilder::new().delimiter(separator).build(),
            text: Zeroizing::new(vec![0; MAX_LINE_LEN + 1]),
            ends: vec![0; MAX_LINE_LEN + 1],
            text_len: 0,
            cell_count: 0,
        }
    }

    /// The row's cells, or `None` while a quoted one goes on.
    fn feed(&mut self, line: &str) -> Result<Option<Vec<&str>>, &'static str> {
        if line.is_empty() && self.text_len == 0 {
            return Ok(Some(Vec::new()));
        }
        // To the reader, empty input is the end of the file.
        for input in [line, "\n"].into_iter().filter(|input| !input.is_empty()) {
            let (text, ends) = (&mut self.text[self.text_len..], &mut self.ends[self.cell_count..]);
            let (result, _, written, ended) = self.reader.read_record(input.as_bytes(), text, ends);
            self.text_len += written;
            self.cell_count += ended;
            match result {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::Record => return Ok(Some(self.take_row())),
                _ => {
                    return Err(
                        "the row is over 64 KiB; look for a quotation mark that is not closed",
                    );
                }
            }
        }
        Ok(None)
    }

    fn take_row(&mut self) -> Vec<&str> {
        let (count, mut start) = (self.cell_count, 0);
        (self.text_len, self.cell_count) = (0, 0);
        let text = &self.text;
        let cell = |&end: &usize| {
            // Text that is cut at ASCII characters stays UTF-8.
            str::from_utf8(&text[std::mem::replace(&mut start, end)..end]).unwrap_or_default()
        };
        self.ends[..count].iter().map(cell).collect()
    }
}
