//! Every device that has been heard of. They lie side by side, which takes half of a map's memory.

use std::hash::BuildHasher;
use std::hint::black_box;

use hashbrown::{DefaultHashBuilder, HashTable};
use simroot_best::hse::Binding;

use super::Device;

#[derive(Default)]
pub(super) struct Roll {
    devices: Vec<Device>,
    index: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Roll {
    pub(super) fn get(&self, binding: &Binding) -> Option<&Device> {
        self.place(binding).map(|place| &self.devices[place])
    }

    pub(super) fn get_mut(&mut self, binding: &Binding) -> Option<&mut Device> {
        self.place(binding).map(|place| &mut self.devices[place])
    }

    /// Adds the device if it is new.
    pub(super) fn enter(&mut self, binding: Binding) -> &mut Device {
        let place = self.place(&binding).unwrap_or_else(|| {
            let Self { devices, index, hasher } = self;
            let rehash = |&place: &u32| hasher.hash_one(devices[place as usize].binding);
            index.insert_unique(hasher.hash_one(binding), devices.len() as u32, rehash);
            let (tally, last_seen, trouble, entries, log) = Default::default();
            devices.push(Device { binding, tally, last_seen, trouble, entries, log });
            devices.len() - 1
        });
        &mut self.devices[place]
    }

    pub(super) fn prefetch(&self, bindings: impl Iterator<Item = Binding>) {
        let likely = |binding| self.index.iter_hash(self.hasher.hash_one(binding)).next().copied();
        for place in Vec::from_iter(bindings.filter_map(likely)) {
            let Device { binding, tally, entries, .. } = &self.devices[place as usize];
            black_box((*binding, *tally, *entries));
        }
    }

    fn place(&self, binding: &Binding) -> Option<usize> {
        let is_wanted = |&place: &u32| self.devices[place as usize].binding == *binding;
        self.index.find(self.hasher.hash_one(binding), is_wanted).map(|&place| place as usize)
    }
}
