use simroot_best::hse::Label;

use super::*;

const NOW: Timestamp = Timestamp::from_millis(1_000_000);

fn device(number: u32) -> Binding {
    Binding { imsi: format!("00101{number:010}").parse().unwrap(), enterprise: 1 }
}

fn datagram(fate: Fate, source: i64, len: usize) -> Sighting<'static> {
    let label = Label { session: "2f".parse().ok(), ..Label::default() };
    let record = Record::new(NOW, label, fate).going(Direction::Up, Peer::NonIp(source));
    (Record { len, ..record }, &[0; 1500][..len], None)
}

#[test]
fn junk_displaces_no_reading_and_is_not_the_devices_airtime() {
    let mut devices = Devices::new(NOW);
    devices.add(device(1), datagram(Fate::Reading, 1, 13));
    for _ in 0..1000 {
        devices.add(device(1), datagram(Fate::WrongMac, 2, 1500));
    }
    let Excerpt { entries, missed, .. } = devices.excerpt(device(1), None, 1000);
    assert_eq!((entries.len(), missed), (1 + SHELF_LEN, 900));
    assert!(entries[0].record.fate == Fate::Reading && entries[1..].iter().all(|e| e.is_foreign));
    let Activity { totals, trouble, .. } = devices.activity(device(1));
    assert_eq!((totals.bytes[0], totals.dropped, trouble), (13, 1000, None));
}

#[test]
fn all_logs_share_a_budget_and_busy_ones_stay() {
    let mut devices = Devices::new(NOW);
    for number in 1..50_000 {
        devices.add(device(number), datagram(Fate::Reading, 1, 1500));
        if number % 1000 == 0 {
            devices.add(device(0), datagram(Fate::Reading, 1, 13));
        }
    }
    let logs = (0..50_000).filter_map(|number| devices.devices.get(&device(number))?.log.as_ref());
    let cost = |log: &Log| LOG_COST + log.shelves.iter().flatten().map(Entry::cost).sum::<usize>();
    assert_eq!(logs.map(|log| cost(log)).sum::<usize>(), devices.budget.cost);
    assert!((BUDGET - 4096..=BUDGET).contains(&devices.budget.cost));
    assert_eq!(devices.excerpt(device(0), None, 1000).entries.len(), 49);
    let quiet = devices.excerpt(device(1), None, 1000);
    assert_eq!((quiet.entries.len(), quiet.missed), (0, 1));
    assert_eq!(devices.activity(device(1)).totals.readings, 1);
}

#[test]
fn a_follower_gets_a_burst_whole_and_by_pages() {
    let mut devices = Devices::new(NOW);
    devices.follow(device(1), NOW);
    for _ in 0..1500 {
        devices.add(device(1), datagram(Fate::Reading, 1, 13));
    }
    let first = devices.excerpt(device(1), None, 1000);
    let second = devices.excerpt(device(1), Some(first.cursor), 1000);
    assert_eq!((first.entries.len(), second.entries.len()), (1000, 500));
    assert_eq!(first.missed + second.missed, 0);
    assert_eq!(devices.excerpt(device(1), Some(u64::MAX), 1000).cursor, second.cursor);
}

#[test]
fn a_crowd_displaces_logs_slowly_and_is_still_counted() {
    let mut devices = Devices::new(NOW);
    let add = |number| devices.add(device(number), datagram(Fate::Reading, 1, 1500)).1;
    let logged = Vec::from_iter((1..50_000).map(add));
    assert_eq!((logged.first(), logged.last()), (Some(&true), Some(&false)));
    let seen = |devices: &Devices| {
        let Excerpt { entries, missed, .. } = devices.excerpt(device(49_999), None, 10);
        (entries.len(), missed, devices.activity(device(49_999)).totals.readings)
    };
    assert_eq!(seen(&devices), (0, 1, 1));
    let mut later = datagram(Fate::Reading, 1, 13);
    later.0.at = NOW.after(Duration::from_secs(1));
    devices.add(device(49_999), later);
    assert_eq!(seen(&devices), (1, 1, 2));
}
