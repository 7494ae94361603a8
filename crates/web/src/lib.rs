//! HTTP/1.1 and HTTP/2, plain or over mutual TLS, with every wait and size bounded.

mod client;
mod patience;
mod poster;
mod server;

pub use client::{Client, ClientError, Destination, Reply};
pub use poster::Poster;
pub use server::{Remote, serve, serve_psk};
