//! IMSIs and PLMNs keep their digits.

use simroot_aka::{Imsi, Plmn};

#[test]
fn imsis_of_odd_and_even_length_are_coded_as_in_ef_imsi() {
    for (text, coded) in [
        ("001010000000001", "0910100000000010"),
        ("31041012345678", "31011410325476f8"),
        ("001011", "011010f1ffffffff"),
    ] {
        let imsi: Imsi = text.parse().unwrap();
        assert_eq!(hex::encode(imsi.to_ef_imsi()), coded);
        assert_eq!(Imsi::from_ef_imsi(imsi.to_ef_imsi()).unwrap().to_string(), text);
    }
}

#[test]
fn malformed_imsis_are_refused() {
    for text in ["", "00101", "0010100000000012", "00101000000000a", "+01010000000001"] {
        assert!(text.parse::<Imsi>().is_err(), "{text}");
    }
    // Wrong parity, a digit after the filler, and a nibble that is no digit.
    for coded in [0x0110100000000010_u64, 0x011010f1ffffff1f, 0x09101000a0000010] {
        assert_eq!(Imsi::from_ef_imsi(coded.to_be_bytes()), None);
    }
}

#[test]
fn two_and_three_digit_mncs_stay_apart() {
    for (text, coded) in [("001-01", "00f110"), ("001-001", "001100"), ("310-123", "133021")] {
        let plmn: Plmn = text.parse().unwrap();
        assert_eq!(hex::encode(plmn.to_octets()), coded);
        assert_eq!(Plmn::from_octets(plmn.to_octets()).unwrap().to_string(), text);
    }
    for text in ["00101", "01-001", "001-1", "001-0001", "001-0a"] {
        assert!(text.parse::<Plmn>().is_err(), "{text}");
    }
    assert_eq!(Plmn::from_octets([0x0f, 0xf1, 0x10]), None);
}

#[test]
fn a_serving_network_name_has_three_digits_of_mnc() {
    for (plmn, name) in [
        ("262-07", "5G:mnc007.mcc262.3gppnetwork.org"),
        ("310-123", "5G:mnc123.mcc310.3gppnetwork.org"),
    ] {
        assert_eq!(plmn.parse::<Plmn>().unwrap().serving_network_name(), name.as_bytes());
    }
}
