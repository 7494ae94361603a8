//! Records on their way to the log. Their octets share a buffer, since a busy log keeps few.

use super::Record;

#[derive(Default)]
pub(crate) struct Records {
    /// Each with the length of its reading.
    entries: Vec<(Record, Option<usize>)>,
    octets: Vec<u8>,
}

/// A record, its datagram as it was on the air, and the reading in that.
pub(crate) type Sighting<'a> = (Record, &'a [u8], Option<&'a [u8]>);

impl Records {
    /// A burst of long datagrams leaves no more room behind than this.
    const MOST_SPARE_OCTETS: usize = 4 << 20;

    pub(crate) fn push(&mut self, record: Record, datagram: &[u8], reading: Option<&[u8]>) {
        self.entries.push((Record { len: datagram.len(), ..record }, reading.map(<[u8]>::len)));
        self.octets.extend_from_slice(datagram);
        self.octets.extend_from_slice(reading.unwrap_or_default());
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Record> {
        self.entries.iter().map(|(record, _)| record)
    }

    /// Takes the first `most` of `others`, and leaves it empty.
    pub(super) fn take_from(&mut self, others: &mut Self, most: usize) {
        others.entries.truncate(most);
        let sizes =
            others.entries.iter().map(|(record, reading)| record.len + reading.unwrap_or(0));
        others.octets.truncate(sizes.sum());
        self.entries.append(&mut others.entries);
        self.octets.append(&mut others.octets);
    }

    /// Hands over each, oldest first, and keeps their room.
    pub(crate) fn drain(&mut self, mut take: impl FnMut(Sighting)) {
        let mut rest = &self.octets[..];
        let mut next = |len| rest.split_off(..len).unwrap_or_default();
        for (record, reading) in self.entries.drain(..) {
            let (datagram, reading) = (next(record.len), reading.map(&mut next));
            take((record, datagram, reading));
        }
        self.octets.clear();
        self.octets.shrink_to(Self::MOST_SPARE_OCTETS);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::traffic::Fate;

    #[test]
    fn each_record_keeps_its_own_octets_when_some_find_no_room() {
        let (mut inbox, mut batch) = (Records::default(), Records::default());
        let record = || Record::verdict(None, Fate::Reading);
        batch.push(record(), b"first", Some(b"1"));
        batch.push(record(), b"", None);
        batch.push(record(), b"lost", Some(b"lost"));
        inbox.take_from(&mut batch, 2);
        batch.push(record(), b"last", Some(b""));
        inbox.take_from(&mut batch, 2);

        let mut expected: &[(&[u8], Option<&[u8]>)] =
            &[(b"first", Some(b"1")), (b"", None), (b"last", Some(b""))];
        inbox.drain(|(_, datagram, reading)| {
            assert_eq!(expected.split_off_first(), Some(&(datagram, reading)));
        });
        assert_eq!((expected.len(), inbox.len(), batch.len()), (0, 0, 0));
    }
}
