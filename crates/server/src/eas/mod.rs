//! An enterprise's own server.

mod keys;

pub use keys::EnterpriseKeys;
