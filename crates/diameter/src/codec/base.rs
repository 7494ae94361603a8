//! The base protocol's commands (RFC 6733 3.1) and AVPs (4.5), under their own names.
#![allow(missing_docs)]

use super::Definition as Avp;

pub const CAPABILITIES_EXCHANGE: u32 = 257;
pub const DEVICE_WATCHDOG: u32 = 280;
pub const DISCONNECT_PEER: u32 = 282;

pub const USER_NAME: Avp = Avp::ietf(1, "User-Name");
pub const HOST_IP_ADDRESS: Avp = Avp::ietf(257, "Host-IP-Address").min_len(6);
pub const AUTH_APPLICATION_ID: Avp = Avp::ietf(258, "Auth-Application-Id").min_len(4);
pub const ACCT_APPLICATION_ID: Avp = Avp::ietf(259, "Acct-Application-Id").min_len(4);
pub const VENDOR_SPECIFIC_APPLICATION_ID: Avp = Avp::ietf(260, "Vendor-Specific-Application-Id");
pub const SESSION_ID: Avp = Avp::ietf(263, "Session-Id");
pub const ORIGIN_HOST: Avp = Avp::ietf(264, "Origin-Host");
pub const SUPPORTED_VENDOR_ID: Avp = Avp::ietf(265, "Supported-Vendor-Id").min_len(4);
pub const VENDOR_ID: Avp = Avp::ietf(266, "Vendor-Id").min_len(4);
pub const RESULT_CODE: Avp = Avp::ietf(268, "Result-Code").min_len(4);
pub const PRODUCT_NAME: Avp = Avp::ietf(269, "Product-Name").ignorable();
pub const DISCONNECT_CAUSE: Avp = Avp::ietf(273, "Disconnect-Cause").min_len(4);
pub const AUTH_SESSION_STATE: Avp = Avp::ietf(277, "Auth-Session-State").min_len(4);
pub const ORIGIN_STATE_ID: Avp = Avp::ietf(278, "Origin-State-Id").min_len(4);
pub const FAILED_AVP: Avp = Avp::ietf(279, "Failed-AVP");
pub const ERROR_MESSAGE: Avp = Avp::ietf(281, "Error-Message").ignorable();
pub const ROUTE_RECORD: Avp = Avp::ietf(282, "Route-Record");
pub const DESTINATION_REALM: Avp = Avp::ietf(283, "Destination-Realm");
pub const PROXY_INFO: Avp = Avp::ietf(284, "Proxy-Info");
pub const DESTINATION_HOST: Avp = Avp::ietf(293, "Destination-Host");
pub const ORIGIN_REALM: Avp = Avp::ietf(296, "Origin-Realm");
pub const EXPERIMENTAL_RESULT: Avp = Avp::ietf(297, "Experimental-Result");
pub const EXPERIMENTAL_RESULT_CODE: Avp = Avp::ietf(298, "Experimental-Result-Code").min_len(4);
pub const INBAND_SECURITY_ID: Avp = Avp::ietf(299, "Inband-Security-Id").min_len(4);
