//! HTTP/1.1 and HTTP/2, plain or over mutual TLS, with every wait and size bounded.

mod client;
mod server;

pub use client::{Client, ClientError, Destination, Reply};
pub use server::{Remote, serve};
