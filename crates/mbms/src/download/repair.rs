//! File repair over HTTP: a query that lists source symbols, and a container that holds them.
//!
//! `fileURI=URI&SBN=3;ESI=5,8-11&SBN=6-7` asks for five symbols of block 3, and for two whole
//! blocks. The container is a series of groups: a count of two octets, the first symbol's FEC
//! Payload ID, and the symbols.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::RangeInclusive;
use core::str::FromStr;

use super::uri;
use crate::Medium;
use crate::flute::{Assembly, Layout, SymbolId, number};

/// The media type of an answer.
pub const CONTAINER_TYPE: &str = "application/simpleSymbolContainer";
/// The most octets of symbols in one answer. A device that wants more asks again.
pub const MAX_ANSWER_LEN: usize = 512 << 10;
/// Keeps a query within what proxies pass.
const MAX_RUNS: usize = 100;

/// Source symbols that follow each other in one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Run {
    first: SymbolId,
    count: u16,
}

impl Run {
    /// Where its octets start in the object, and how many they are.
    pub fn extent(self, layout: &Layout) -> (u64, usize) {
        (layout.offset(self.first), layout.span(self.first, self.count))
    }

    /// Appends the group with these `octets` to a container.
    pub fn write(self, layout: &Layout, octets: &[u8], container: &mut Vec<u8>) {
        container.extend(self.count.to_be_bytes());
        layout.write_id(self.first, container);
        container.extend(octets);
    }
}

/// The query for as much of what a file lacks as one answer holds.
pub fn query<M: Medium>(location: &str, assembly: &Assembly<M>) -> String {
    let mut runs: Vec<Run> = Vec::new();
    for id in assembly.missing().take(MAX_ANSWER_LEN / assembly.layout().symbol_len()) {
        let is_full = runs.len() == MAX_RUNS;
        match runs.last_mut() {
            Some(Run { first, count })
                if first.block == id.block && first.symbol + *count == id.symbol =>
            {
                *count += 1;
            }
            _ if is_full => break,
            _ => runs.push(Run { first: id, count: 1 }),
        }
    }
    let mut query = format!("fileURI={}", uri::escape(location));
    for runs in runs.chunk_by(|a, b| a.first.block == b.first.block) {
        let ranges =
            runs.iter().map(|&Run { first: SymbolId { symbol, .. }, count }| match count {
                1 => format!("{symbol}"),
                _ => format!("{symbol}-{}", symbol + count - 1),
            });
        query +=
            &format!("&SBN={};ESI={}", runs[0].first.block, ranges.collect::<Vec<_>>().join(","));
    }
    query
}

/// Adds the symbols of a container, up to the first group that is malformed.
pub fn apply<M: Medium>(mut container: &[u8], assembly: &mut Assembly<M>) -> Result<(), M::Error> {
    let layout = *assembly.layout();
    let mut next_group = || {
        let count = number(&mut container, 2)? as u16;
        let first = layout.scheme().read_id(&mut container)?;
        Some((first, container.split_off(..layout.span(first, count))?))
    };
    while let Some((first, symbols)) = next_group() {
        assembly.add(first, symbols)?;
    }
    Ok(())
}

/// A query, as the server reads it.
#[derive(Debug)]
#[doc(hidden)]
pub struct Request<'a> {
    /// The file's URI.
    pub location: String,
    /// What follows each `SBN=`.
    blocks: Vec<&'a str>,
}

impl<'a> Request<'a> {
    /// `None` without a `fileURI`. Other parameters than that and `SBN` are ignored.
    pub fn parse(query: &'a str) -> Option<Self> {
        let values = |name| query.split('&').filter_map(move |part| part.strip_prefix(name));
        let location = uri::unescape(values("fileURI=").next()?)?;
        Some(Self { location, blocks: values("SBN=").collect() })
    }

    /// What to answer with: the symbols asked for, or without `SBN` all, as far as they fit into
    /// one answer. `None` if the query is malformed, or names what is not a source symbol.
    pub fn runs(&self, layout: &Layout) -> Option<Vec<Run>> {
        let mut answer =
            Answer { layout, runs: Vec::new(), room: MAX_ANSWER_LEN / layout.symbol_len() };
        if self.blocks.is_empty() {
            answer.add_blocks(0..=layout.blocks() - 1)?;
        }
        for part in &self.blocks {
            match part.split_once(";ESI=") {
                None => answer.add_blocks(range(part)?)?,
                Some((block, symbols)) => {
                    let block = block.parse().ok()?;
                    symbols.split(',').try_for_each(|one| answer.add(block, symbol_range(one)?))?;
                }
            }
        }
        Some(answer.runs)
    }
}

/// `A` or `A-Z`.
fn range<T: FromStr + PartialOrd>(text: &str) -> Option<RangeInclusive<T>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    Some(first.parse().ok()?..=last.parse().ok()?).filter(|range| !range.is_empty())
}

/// Those, or `A+COUNT`.
fn symbol_range(text: &str) -> Option<RangeInclusive<u16>> {
    let Some((first, count)) = text.split_once('+') else { return range(text) };
    let (first, count): (u16, u16) = (first.parse().ok()?, count.parse().ok()?);
    Some(first..=first.checked_add(count.checked_sub(1)?)?)
}

struct Answer<'a> {
    layout: &'a Layout,
    runs: Vec<Run>,
    /// In symbols.
    room: usize,
}

impl Answer<'_> {
    fn add_blocks(&mut self, blocks: RangeInclusive<u32>) -> Option<()> {
        (*blocks.end() < self.layout.blocks()).then_some(())?;
        for block in blocks.take(self.room) {
            self.add(block, 0..=self.layout.block_len(block) - 1)?;
        }
        Some(())
    }

    fn add(&mut self, block: u32, symbols: RangeInclusive<u16>) -> Option<()> {
        (*symbols.end() < self.layout.block_len(block)).then_some(())?;
        let count = symbols.len().min(self.room);
        if count > 0 {
            let first = SymbolId { block, symbol: *symbols.start() };
            self.runs.push(Run { first, count: count as u16 });
            self.room -= count;
        }
        Some(())
    }
}
