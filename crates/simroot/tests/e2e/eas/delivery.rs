//! An EAS's integrations.

use super::*;
use crate::integrations::{Receiver, add};

#[test]
fn an_eas_delivers_its_readings_and_may_reach_its_own_network() {
    let (Deployment { hse, eas, .. }, receiver) = (Deployment::new(""), Receiver::new());
    add(&eas, &receiver.url());
    end_to_end(1).deliver(hse.hse(), "end-to-end");
    assert_eq!(receiver.accepted(1), eas.uplinks());
}
