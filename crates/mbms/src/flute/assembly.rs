//! An object from its symbols.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::layout::{Layout, Scheme, SymbolId};
use super::reed_solomon::Interpolation;
use crate::Medium;

const EMPTY: u16 = u16::MAX;

/// Collects symbols, in any order, on a medium with room for the object and one more symbol.
///
/// A repair symbol waits on the medium, in the place of a source symbol that is missing. So an
/// unfinished block costs two octets of memory for each symbol, however long it stays so.
pub struct Assembly<M> {
    layout: Layout,
    medium: M,
    finished: Vec<bool>,
    begun: BTreeMap<u32, Places>,
    lacking: u32,
}

/// Which symbol lies in each place of a block.
struct Places {
    holders: Vec<u16>,
    empty: u16,
}

impl Places {
    /// Where a symbol goes, unless it is here already.
    fn find(&self, symbol: u16) -> Option<usize> {
        match self.holders.get(usize::from(symbol)) {
            Some(&EMPTY) => Some(symbol.into()),
            Some(&holder) if holder == symbol => None,
            _ if self.holders.contains(&symbol) => None,
            _ => self.holders.iter().position(|&holder| holder == EMPTY),
        }
    }
}

impl<M: Medium> Assembly<M> {
    /// With no symbol yet.
    #[doc(hidden)]
    pub fn new(layout: Layout, medium: M) -> Self {
        let finished = vec![false; layout.blocks() as usize];
        Self { layout, medium, finished, begun: BTreeMap::new(), lacking: layout.symbols() }
    }

    /// The object's layout.
    #[doc(hidden)]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// How many more symbols it takes. At zero the medium starts with the object.
    pub fn lacking(&self) -> u32 {
        self.lacking
    }

    /// Gives the medium back.
    #[doc(hidden)]
    pub fn into_medium(self) -> M {
        self.medium
    }

    /// The source symbols that would finish the object, in order.
    #[doc(hidden)]
    pub fn missing(&self) -> impl Iterator<Item = SymbolId> {
        let unfinished = (0..).zip(&self.finished).filter(|(_, finished)| !**finished);
        unfinished.flat_map(|(block, _)| {
            let places = self.begun.get(&block);
            (0..self.layout.block_len(block))
                .filter(move |&at| places.is_none_or(|all| all.holders[usize::from(at)] == EMPTY))
                .map(move |symbol| SymbolId { block, symbol })
        })
    }

    /// Takes symbols that follow each other in one block. It ignores those that it has, and those
    /// that the layout does not allow.
    #[doc(hidden)]
    pub fn add(&mut self, first: SymbolId, symbols: &[u8]) -> Result<(), M::Error> {
        let mut numbered = (first.symbol..EMPTY).zip(symbols.chunks(self.layout.symbol_len()));
        numbered.try_for_each(|(symbol, octets)| self.add_one(SymbolId { symbol, ..first }, octets))
    }

    fn add_one(&mut self, id: SymbolId, octets: &[u8]) -> Result<(), M::Error> {
        let layout = self.layout;
        let (block_len, symbol_len) = (layout.block_len(id.block), layout.symbol_len());
        let allowed = if id.symbol < block_len {
            octets.len() >= layout.span(id, 1)
        } else {
            layout.scheme() != Scheme::NoCode
                && u32::from(id.symbol) < layout.max_coded_len()
                && octets.len() == symbol_len
        };
        if !allowed || self.finished.get(id.block as usize) != Some(&false) {
            return Ok(());
        }
        let places = self
            .begun
            .entry(id.block)
            .or_insert_with(|| Places { holders: vec![EMPTY; block_len.into()], empty: block_len });
        let Some(place) = places.find(id.symbol) else { return Ok(()) };
        let offset = layout.offset(SymbolId { symbol: place as u16, ..id });
        self.medium.write_at(offset, octets)?;
        if octets.len() < symbol_len {
            let padding = vec![0; symbol_len - octets.len()];
            self.medium.write_at(offset + octets.len() as u64, &padding)?;
        }
        places.holders[place] = id.symbol;
        places.empty -= 1;
        self.lacking -= 1;
        if places.empty == 0
            && let Some(Places { holders, .. }) = self.begun.remove(&id.block)
        {
            // If the medium fails now, the block starts again.
            self.lacking += u32::from(block_len);
            self.decode(id.block, &holders)?;
            self.lacking -= u32::from(block_len);
            self.finished[id.block as usize] = true;
        }
        Ok(())
    }

    /// Puts each source symbol of a full block in its place.
    fn decode(&mut self, block: u32, holders: &[u16]) -> Result<(), M::Error> {
        let mut misplaced =
            (0..).zip(holders).filter(|(place, holder)| place != *holder).peekable();
        if misplaced.peek().is_none() {
            return Ok(());
        }
        let offset = |symbol| self.layout.offset(SymbolId { block, symbol });
        let mut symbol = vec![0; self.layout.symbol_len()];
        let mut known = vec![0; holders.len() * symbol.len()];
        self.medium.read_at(offset(0), &mut known)?;
        let code = Interpolation::new(holders.iter().copied());
        misplaced.try_for_each(|(place, _)| {
            code.symbol(place, &known, &mut symbol);
            self.medium.write_at(offset(place), &symbol)
        })
    }
}
