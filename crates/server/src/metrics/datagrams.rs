//! The datagrams of devices, and why some were dropped.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

use super::{Labels, Metrics};
use crate::traffic::{Direction, Fate, Record};

/// Every series exists from the start, so that Prometheus sees its first increase, and the HSE's
/// thread looks up no label.
pub(crate) struct DatagramMetrics {
    /// By direction.
    datagrams: [Counter; 2],
    bytes: [Counter; 2],
    /// By fate; `None` for one that is no drop.
    dropped: Vec<Option<Counter>>,
    readings: Counter,
    pub(crate) unlogged: Counter,
}

impl DatagramMetrics {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let by_direction = |name, help| {
            let family = metrics.register(name, help, Family::<Labels<1>, Counter>::default());
            [Direction::Up, Direction::Down]
                .map(|direction| family.get_or_create_owned(&[("direction", direction.name())]))
        };
        let datagrams = by_direction("datagrams", "Datagrams from devices (up) and to them (down)");
        let bytes = by_direction("datagram_bytes", "Their octets, without UDP and IP headers");
        let help = "Datagrams that were dropped or refused";
        let reasons: Family<Labels<2>, Counter> =
            metrics.register("datagrams_dropped", help, Family::default());
        let counter_of = |fate: &Fate| {
            let labels = [("direction", fate.dropped()?.name()), ("reason", fate.code())];
            Some(reasons.get_or_create_owned(&labels))
        };
        let counter = |name, help| metrics.register(name, help, Counter::default());
        Self {
            datagrams,
            bytes,
            dropped: Fate::ALL.iter().map(counter_of).collect(),
            readings: counter("readings", "Readings that this server or an EAS accepted"),
            unlogged: counter(
                "traffic_log_skipped",
                "Entries that the traffic log had no time or room for",
            ),
        }
    }

    pub(crate) fn count(&self, record: &Record) {
        if let Some(direction) = record.direction.filter(|_| !record.is_revealed) {
            self.datagrams[direction as usize].inc();
            self.bytes[direction as usize].inc_by(record.len as u64);
        }
        if record.fate.is_reading() {
            self.readings.inc();
        }
        self.count_drops(record.fate, 1);
    }

    pub(crate) fn count_drops(&self, fate: Fate, count: u64) {
        if let Some(Some(counter)) = self.dropped.get(fate as usize) {
            counter.inc_by(count);
        }
    }
}
